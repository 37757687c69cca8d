import pytest
from hypothesis import given
from hypothesis import strategies as st
from known import Notes

from soilmapper.core import InputError
from soilmapper.core.decisions.class_table import read_class_table
from soilmapper.core.decisions.classes import ON_BREAK, Classes
from soilmapper.core.parsing.colours import read_colour
from soilmapper.core.parsing.delimited import all_cells

NAMED = {"red": "#ff0000", "yellow": "#ffff00", "green": "#008000", "darkgreen": "#006400"}
NAMES, COLOURS = ("low", "medium", "high"), ("#ff0000", "#ffff00", "#008000")
# With a slash between the lines.
WHOLE = {
    "two columns": "lower,upper,name,colour/,6.5,low,#F00/6.5,20,medium,#ffff00/20,,high,008000",
    "descending": "Name;Farbe;von;bis/high;green;20;inf/medium;yellow;6,5;20/low;red;-inf;6,5",
    "unknown titles": "nr;a;b;c;d/1;low;-;6,5;Red/2;medium;6,5;20;Yellow/3;high;20;-;Green",
    "no titles": "low\t<6.5\t255,0,0/medium\t6.5 - 20\t255,255,0/high\t20+\t0,128,0",
    "closed ends": "1,0,6.5,low,red/2,6.5,20,medium,yellow/3,20,100,high,green",
    "channels": "range,label,R,G,B/≤6.5,low,255,0,0/6.5\u201320,medium,255,255,0/>20,high,0,128,0",
    "bare commas": "range,name,rgb/<=6.5,low,255,0,0/6.5 to 20,medium,255,255,0/>20,high,0,128,0",
    "Chinese": "表1 分级,,,/等级,含量(g),描述,颜色/一级,20以上,high,绿色/"
    "二级,20\uff5e6.5,medium,黄/"
    "三级,\uff1c6.5,low,红色/注:耕层,,,",
    "upper ends": "max,name,color/6.5,low,red/20,medium,yellow/100,high,green",
    "lower ends": "min,name,color/20,high,green/6.5,medium,yellow/0,low,red",
    "breaks, last open": "break,name,colour/6.5,low,red/20,medium,yellow/,high,green",
    "breaks, first open": "break,name,colour/,low,red/6.5,medium,yellow/20,high,green",
    "signed ends": "from,to,name,colour/,<=6.5,low,red/>6.5,<=20,medium,yellow/>20,,high,green",
    "brackets": "(-∞, 6.5]|low|red/(6.5, 20]|medium|yellow/(20, +∞)|high|green",
    "chained": "om≤6.5;low;red/6.5<om≤20;medium;yellow/om>20 %;high;green",
    "turned": "name,low,medium,high/range,<6.5,6.5-20,>20/colour,red,yellow,green",
    "properties": "name,N,OM (%),colour/low,<1,<6.5,red/medium,1-2,6.5-20,yellow/high,>2,>20,green",
    "turned properties": "name,low,medium,high/N,<1,1-2,>2/om,<6.5,6.5-20,>20/hex,red,yellow,green",
    "colour map": "# QGIS/INTERPOLATION:DISCRETE/6.5,255,0,0,255,low/20,255,255,0,255,medium/"
    "inf,0,128,0,255,high",
}


def table_of(text, notes=None, on_break="lower"):
    rows, _ = all_cells(text.replace("/", "\n").encode())
    return read_class_table(rows, "om", on_break, NAMED, notes or Notes())


@pytest.mark.parametrize("text", WHOLE.values(), ids=WHOLE)
def test_every_layout_gives_the_same_classes(text):
    table = table_of(text)
    assert (table.classes.breaks, table.classes.names, table.colours) == ((6.5, 20), NAMES, COLOURS)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("breaks/-5/10", ["up to -5", "above -5 to 10", "above 10"]),
        ("<-5/-5--1/≥-1", ["below -5", "-5 to below -1", "-1 and above"]),
        ("<4,5/4,5-5,5/>=5,5", ["below 4.5", "4.5 to below 5.5", "5.5 and above"]),
        ("range,name/0-1,/1-2,rich", ["up to 1", "rich (above 1)"]),
        ("grade,range/1,>5/2,≤5", ["grade 2 (up to 5)", "grade 1 (above 5)"]),
        ("1,1,2/2,2,3/3,3,4", ["up to 2", "above 2 to 3", "above 3"]),
        (
            "INTERPOLATION:DISCRETE/1.5,0,0,0,255,<= 1,5/inf,9,9,9,255,> 1,5",
            ["up to 1.5", "above 1.5"],
        ),
    ],
)
def test_names_and_colours_may_be_left_out(text, labels):
    assert table_of(text).classes.labels == labels


@given(
    st.lists(st.integers(-9999, 9999), min_size=1, max_size=6, unique=True),
    st.sampled_from(ON_BREAK),
    st.randoms(),
)
def test_our_own_ranges_come_back_in_any_order(hundredths, side, random):
    names = tuple(f"kind {letter}" for letter in "abcdefg"[: len(hundredths) + 1])
    classes = Classes(tuple(at / 100 for at in sorted(hundredths)), names, side)
    rows = list(zip(classes.ranges, classes.labels))
    random.shuffle(rows)
    assert read_class_table(rows, "om", "lower", {}, Notes()).classes == classes


@pytest.mark.parametrize(
    ("text", "breaks", "reading"),
    [
        ("break,name/0,low/10,medium/20,high", (10, 20), "lower ends"),
        ("break,name/20,high/10,medium/0,low", (10, 20), "lower ends"),
        ("break,name/5,low/10,medium/20,high", (5, 10), "upper ends"),
        ("break,name/0,low/10,medium/,high", (0, 10), "upper ends"),
        ("break,name/,low/10,medium/20,high", (10, 20), "lower ends"),
        ("name,break/low,10/medium,20/high,/Source: a survey,", (10, 20), "upper ends"),
        ("break/0/10", (0, 10), "breaks between"),
    ],
)
def test_the_log_tells_how_a_column_of_breaks_was_read(notes, text, breaks, reading):
    assert table_of(text, notes).classes.breaks == breaks
    assert f"read as the {reading}" in notes.informed


def test_a_column_serves_a_property_that_starts_with_its_name_alone(notes):
    def breaks(*titles):
        rows = [titles, ("<1", "<10"), (">1", ">10")]
        return read_class_table(rows, "soc_gkg_5_15", "lower", {}, notes).classes.breaks

    assert breaks("s", "SOC (g/kg)") == breaks("ph", "soc") == (10,)
    with pytest.raises(InputError, match="Several columns"):
        breaks("soc", "soc_gkg")


def test_signs_settle_the_side_of_a_break_only_if_they_agree(notes):
    assert table_of("≤1/1-2/>2", notes, "upper").classes.on_break == "lower"
    assert "A value exactly on any break belongs to the lower class" in notes.informed
    assert table_of("<1/1-2/>2", notes, "upper").classes.on_break == "upper"
    assert "some breaks in the class below and some" in notes.informed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,4.5-5.4/b,5.5-6.4", r"gap between the classes 'a' \(4.5 to 5.4\) and 'b'.*5.4 to 5.5"),
        ("0-10/8-20", "classes 0 to 10 and 8 to 20 overlap"),
        ("0-10/0-10/10-20", "overlap"),
        (">10/>20/<10", "overlap"),
        ("max,name/5,a/5,b/9,c", "covers no range"),
        ("range,name/<6,a", "only one class"),
        ("name,range/a,<10/b,Oct-20/c,>20", "'Oct-20' is not a range.*date"),
        ("lower,upper/0,ten/10,20", "'ten' is not an upper limit"),
        ("range,colour/<1,red/>1,reddish", "'reddish' is not a colour"),
        ("range,rgb/<1,0 0 0/>1,300 0 0", "'300 0 0' is not a colour"),
        ("lower,upper,name/0,6,5,a/6,5,9,b", "more cells than the header"),
        ("N,P/<1,<5/1-2,5-9/>2,>9", "Several columns.*'N', 'P'.*'om'"),
        ("lower;upper/0;1,500/1,500;3000", "ambiguous"),
        ("name,colour/low,red", "No cell contains a number"),
        ("code,name/1,loam/2,clay", "No column contains the limits"),
        ("", "No cell contains a number"),
        ("INTERPOLATION:INTERPOLATED/1,0,0,0,255,1/2,9,9,9,255,2", "set the interpolation"),
    ],
)
def test_a_faulty_table_is_refused_with_its_fault(text, message):
    with pytest.raises(InputError, match=message):
        table_of(text)


@pytest.mark.parametrize(
    "text",
    ["#006400", "0x006400", "rgb(0, 100, 0)", "0/100/0", "0,100,0,255", "Dark Green", "深绿色"],
)
def test_spellings_of_a_colour(text):
    assert read_colour(text, NAMED) == "#006400"


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (("缺乏", "丰富"), "gbk"),
        (("低", "高"), "gbk"),
        (("缺乏", "豐富"), "big5"),
        (("低い", "高い"), "shift_jis"),
        (("mäßig", "très élevé"), "cp1252"),
        (("низкое", "высокое"), "cp1251"),
        (("缺乏", "丰富"), "utf-16"),
        (("缺乏", "丰富"), "utf-8-sig"),
    ],
)
def test_the_encoding_is_found_from_the_names(names, encoding):
    rows, _ = all_cells("name,range\r\n{},<5\r\n{},>5\r\n".format(*names).encode(encoding))
    assert (rows[1][0], rows[2][0]) == names
