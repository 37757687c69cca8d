"""The variogram window. It draws and passes on what the core computes."""
