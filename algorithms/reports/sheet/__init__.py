"""The map sheet: what it says, the layout items that show it, and their places on the page."""
