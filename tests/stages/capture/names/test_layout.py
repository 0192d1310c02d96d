"""What the names of files say, with no file opened."""

from itertools import product
from pathlib import Path
from uuid import UUID

import pytest

from sweepfuse.stages.capture.formats.listing import natural_order
from sweepfuse.stages.capture.formats.names.layout import lay_out
from sweepfuse.stages.capture.formats.names.pattern import Pattern
from sweepfuse.stages.errors import InputError

DYES = ("DAPI", "mCherry")


def layout(names, pattern=None, **options):
    paths = natural_order(Path("/data/run 7", f"{name}.tif") for name in names)
    return lay_out(paths, pattern and Pattern(pattern), **options)


def stem(path):
    return str(path.relative_to("/data/run 7")).removesuffix(".tif")


def slices(names, *arguments, **options):
    """Of the one stack, which has one channel: its names by their slices, and its warnings."""
    (stack,) = layout(names, *arguments, **options).stacks
    (files,) = stack.channels.values()
    return {at: stem(path) for at, path in files.items()}, stack.warnings


def unique(*numbers):
    return str(UUID(int=hash(numbers) ** 2 % 2**128 | 2**127)).upper()


CONVENTIONS = {
    "ImageXpress": lambda s, c, z: f"2024-W51_B0{s + 2}_s1_w{c + 1}_z{z + 1}",
    "wells in row C": lambda s, c, z: f"plate_C0{s + 2}_w{c + 1}_z{z + 1}",
    "wells down a column": lambda s, c, z: f"plate_{'BCD'[s]}07_w{c + 1}_z{z + 1}",
    "ZStep": lambda s, c, z: f"ZStep_{z + 1}/p_E07_s{s + 1}_w{c + 1}{unique(s, c, z)}",
    "Opera": lambda s, c, z: f"r02c0{s + 1}f01p{z + 1:02}-ch{c + 1}sk1fk1fl1",
    "Opera in time": lambda s, c, z: f"r02c03f01p{z + 1:02}-ch{c + 1}sk{s + 1}fk1fl1",
    "Micro-Manager 1": lambda s, c, z: f"Pos{s}/img_000000000_{('Far', 'Near 2')[c]}_{z:03}",
    "Micro-Manager 2": lambda s, c, z: f"img_channel00{c}_position000_time00000000{s}_z{z:03}",
    "Leica": lambda s, c, z: f"Project_Series00{s + 1}_z{z:02}_ch0{c}",
    "Leica Matrix": lambda s, c, z: f"I--L00--S00--U0{s}--V00--X00--Y00--T0000--Z{z:02}--C0{c}",
    "Keyence": lambda s, c, z: f"1_0000{s + 1}_Z{z + 1:03}_CH{c + 1}",
    "ZEN": lambda s, c, z: f"A1-Image Export-01_s1z{z + 1:02}c{c + 1}m{s + 1}_ORG",
    "NIS-Elements": lambda s, c, z: f"gutxy{s + 1}z{z + 1:02}c{c + 1}",
    "Yokogawa": lambda s, c, z: f"P_D09_T0001F00{s + 1}L01A0{c + 1}Z{z + 1:02}C0{c + 1}",
    "IN Cell": lambda s, c, z: f"{'ABC'[s]} - 05(fld 1 wv {390 + c} - Green{c} z {z + 1:02})",
    "MetaMorph": lambda s, c, z: f"gut_w{c + 1}{('TL 20x', 'CSU488')[c]}_s{s + 1}_z{z + 1}",
    "Bio-Formats": lambda s, c, z: f"gut_S0_Z{z}_C{c}_T{s}",
    "ImageJ": lambda s, c, z: f"C{c + 1}-gut_{DYES[c]}_t00{s + 1}_z{z + 1:03}",
    "dyes": lambda s, c, z: f"{('left', 'mid', 'right')[s]}_{DYES[c]}_{z:03}",
    "dyes as folders": lambda s, c, z: f"site{s}/{DYES[c]}/{z:03}",
    "lasers": lambda s, c, z: f"tile{s}_{(488, 561)[c]}nm_{z}",
    "columns and rows": lambda s, c, z: f"c{s:03}_r000_z{z:02}_ch{c}",
    "a running number": lambda s, c, z: f"{100 * s + 2 * z + c:04}_well{s}_{DYES[c]}",
    "a time in each": lambda s, c, z: f"2024-05-06_1{s}-{c}0-{z // 2:02}_fov{s}_ch{c}_z{z - 4}",
}


@pytest.mark.parametrize("name", CONVENTIONS.values(), ids=CONVENTIONS)
def test_each_file_finds_its_stack_channel_and_slice(name):
    found = layout(name(*place) for place in product(range(3), range(2), range(11)))
    assert [
        [{z: stem(path) for z, path in files.items()} for files in stack.channels.values()]
        for stack in found.stacks
    ] == [[{z: name(s, c, z) for z in range(11)} for c in range(2)] for s in range(3)]
    assert len({stack.label for stack in found.stacks}) == 3
    assert not found.left_out
    assert not any(stack.warnings for stack in found.stacks)


def test_stacks_and_channels_are_called_as_in_the_names():
    names = (f"p_{w}_s{s}_w{c}_z{z}" for w, s, c, z in product(("A12", "B01"), "12", DYES, "123"))
    stacks = layout(name.replace("wD", "w2D").replace("wm", "w1m") for name in names).stacks
    assert [stack.label for stack in stacks] == ["A12_s1", "A12_s2", "B01_s1", "B01_s2"]
    assert list(stacks[0].channels) == ["mCherry", "DAPI"]


ORDINARY = {
    "camera": [f"IMG_{n:04}" for n in range(95, 107)],
    "dashes": [f"fly-{n}" for n in range(1, 13)],
    "letter": [f"t{n:03}" for n in range(12)],
    "like a well": [f"A{n}" for n in range(1, 120)],
    "rail": [f"position_{n}" for n in range(0, 600, 50)],
    "phone": [f"IMG_20240506_10{n // 60:02}{n % 60:02}" for n in range(3535, 3560, 2)],
    "clock": [f"2024-05-06 10-{n // 2:02}-{n % 2 * 30:02}" for n in range(12)],
    "time alone": [f"shot_10{n // 60:02}{n % 60:02}" for n in range(55, 66)],
    "milliseconds": [f"cam_10.15.{n // 3:02}_{n % 3 * 333 + n:03}" for n in range(12)],
    "day first": [f"06.05.2024 10_{n // 4:02}_{n % 4 * 15:02}" for n in range(12)],
    "snapshots": [f"snap-2024-05-06-10h15m{n // 2:02}s{n * 77:03}" for n in range(12)],
    "since 1970": [f"171500000{n // 4}_{n % 4 * 250:03}" for n in range(12)],
    "a stage that jitters": [f"{n:03}_x10.{n % 2}_z{n}" for n in range(12)],
    "two in a second": [f"20240506_10150{n // 2}{'_1' * (n % 2)}" for n in range(12)],
    "rising together": [f"f{n:03}_{n * 35 + 7}_t{n // 4}" for n in range(12)],
    "z that returns": [f"{n:03}_z{abs(n - 6)}" for n in range(12)],
    "picked from a video": [f"frame{n}" for n in (3, 17, 22, 40, 41, 77)],
    "versions": [f"scan 1.{n}" for n in range(1, 13)],
    "words": ["far", "middle", "near"],
    "hashes": ["0a1f", "3c2e", "4a7f", "9d", "b1c2", "c3c4", "e77"],
    "one put in": ["004", "005", "005b", "006", "007"],
    "two cameras": ["DSC_7", "DSC_8", "DSC_9", "IMG_1", "IMG_2", "IMG_3"],
    "constant axes": [f"B03_s1_DAPI_{n}" for n in range(5)],
}


@pytest.mark.parametrize("names", ORDINARY.values(), ids=ORDINARY)
def test_an_ordinary_folder_is_one_stack_without_a_word(names):
    assert slices(names) == (dict(enumerate(names)), [])


@pytest.mark.parametrize(
    "names",
    [
        [f"a_z{n / 2:g}" for n in range(-3, 3)],
        [f"a_z_{n}" for n in range(-12, -7)],
        [f"a-{n}" for n in range(-2, 3)],
        [f"z{n:+.1f}um" for n in (-1.0, -0.5, 0.0, 0.5)],
        [f"a_{n / 8}" for n in range(11)],
        [f"z{n / 4:g}".replace(".", ",") for n in range(-2, 7)],
        [f"z{n / 3:.2f}" for n in range(9)],
        [f"DSC{n:05}" for n in (99998, 99999, 1, 2)],
        [f"IMG_{n:04}" for n in (9998, 9999, 0, 1)],
    ],
)
def test_signs_decimals_and_a_counter_that_starts_again_are_in_order(names):
    assert slices(names) == (dict(enumerate(names)), [])
    assert slices([*names, "overview"]) == (dict(enumerate(names)), [])


@pytest.mark.parametrize("step", [1, 2, 10, 0.25])
@pytest.mark.parametrize("word", ["z", "IMG_"])
def test_a_gap_is_named_and_kept(word, step):
    names = {n: f"{word}{(n + 3) * step:g}" for n in (0, 1, 2, 5, 6, 7)}
    found, (warning,) = slices(names.values())
    assert found == names
    assert f"2 slices are missing between {names[2]}.tif and {names[5]}.tif" in warning
    assert slices(names.values(), "*") == (dict(enumerate(names.values())), [])


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["a1", "a2", "a3", "a501", "a502"], "jump between a3.tif and a501.tif"),
        (["z0", "z0.4", "z1", "z1.9"], "uneven"),
        (["B03_s1_w1", "B03_s2_w1", "B03_s3_w1"], "usually tells places apart"),
        ([f"20240506_1{h}0000_{n}" for h, n in product("01", "123")], "starts again"),
    ],
)
def test_a_doubtful_stack_is_kept_with_a_warning(names, words):
    found, (warning,) = slices(names)
    assert list(found.values()) == names
    assert words in warning


def test_two_unnamed_numbers_stop_with_a_pattern_that_works():
    names = [f"scan-{a}-{b:02}" for a, b in product(range(2), range(4))]
    with pytest.raises(InputError, match=r"--pattern 'scan-\{stack\}-\{z\}'"):
        layout(names)
    stacks = layout(names, "scan-{stack}-{z}").stacks
    assert [stem(path) for stack in stacks for path in stack.channels[""].values()] == names
    assert [stack.label for stack in stacks] == ["stack0", "stack1"]
    assert list(slices(names, "*")[0].values()) == names


def test_runs_with_the_same_numbers_are_stacks_only_if_the_focus_is_named():
    with pytest.raises(InputError, match="same numbers"):
        layout(f"{word}_{n}" for word, n in product(("actin", "nuclei"), range(4)))
    found = layout(f"{word}_z{n}" for word, n in product(("actin", "nuclei"), range(4)))
    assert [stack.label for stack in found.stacks] == ["actin", "nuclei"]


def test_names_with_no_focus_say_so_and_the_cure_works():
    names = [f"a_t{t}_ch{c}" for t, c in product(range(4), range(2))]
    with pytest.raises(InputError, match=r"4 time points and 2 channels.*capture.axis=T"):
        layout(names)
    (stack,) = layout(names, axis="T").stacks
    assert [stem(path) for path in stack.channels["ch1"].values()] == names[1::2]


def test_thumbnails_projections_and_single_planes_are_left_out():
    wanted = [f"ZStep_{z}/p_A01_w1{unique(z)}" for z in (1, 2, 3)]
    others = [f"ZStep_{z}/p_A01_w1_thumb{unique(z, z)}" for z in (1, 2, 3)]
    others += ["ZStep_0/p_A01_w1", "ZStep_1/p_A01_w2", "p_A01_w1", "p_A01_w2"]
    assert list(slices(wanted + others)[0].values()) == wanted
    assert sorted(stem(Path(item.name)) for item in layout(wanted + others).left_out) == sorted(
        others
    )


def test_a_well_that_lacks_a_channel_says_so():
    names = (f"{w}_w{c}_z{z}" for w, c, z in product(("A01", "A02"), "12", "123"))
    whole, lacking = layout(name for name in names if "A02_w2" not in name).stacks
    assert (whole.warnings, lacking.warnings) == ([], ["A02 has no file of the channel w2."])


def test_a_pattern_reads_folders_and_leaves_out_the_rest():
    names = [f"{z}/{tint}.{well} x{z * 7}" for z, tint, well in product((-1, 0, 1), "ab", "uv")]
    found = layout([*names, "0/map"], "{z}/{c}.{well} *.TIF")
    assert [(stack.label, *stack.channels) for stack in found.stacks] == [
        ("u", "a", "b"),
        ("v", "a", "b"),
    ]
    assert [stem(path) for path in found.stacks[1].channels["b"].values()] == names[3::4]
    assert [item.reason for item in found.left_out] == ["it does not match --pattern"]


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        ("a{well}_{zz}", "Add {z}"),
        ("a{well}_{z:02}", "brace"),
        ("a{well}{z}", "nothing between {well} and {z}"),
        ("b{well}_{z}", "matches no picture's whole name, such as a0_0.tif"),
        ("a*_{z}", "a0_0.tif and /data/run 7/a1_0.tif are named as the same slice"),
    ],
)
def test_a_faulty_pattern_is_explained(pattern, words):
    with pytest.raises(InputError) as error:
        layout((f"a{a}_{b}" for a, b in product(range(2), range(3))), pattern)
    assert words in str(error.value)
