import json
import zipfile

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from analysis.eeg.readers import open_recording
from analysis.eeg.readers.summary import summarise
from analysis.errors import InputError
from tests.readers import files
from tests.readers.files import WRITERS, edit, noise


def refusal(path):
    with pytest.raises(InputError) as caught:
        open_recording(path)
    assert "Canary" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("ending", "content", "cause"),
    [
        ("erd", b"\1" * 400, "Natus"),
        ("e", b"\1" * 400, "Nicolet .e"),
        ("edf", b"* MICROMED  Brain-Quick file *", "Micromed"),
        ("eeg", b"\1" * 400, "export it as EDF+"),
        ("edf", b"", "empty"),
        ("edf", b"%PDF-1.7", "PDF"),
        ("edf", b"0,1,2\n", "not an EEG file"),
        ("edf", b"0       X X", "ends inside its header"),
        ("fdt", b"\1" * 400, ".set"),
        ("7z", b"7z\xbc\xaf", "not a zip"),
        ("zip", b"PK\3\4 and no more", "damaged"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_reason(ending, content, cause, tmp_path):
    (tmp_path / f"Canary.{ending}").write_bytes(content)
    assert cause in refusal(tmp_path / f"Canary.{ending}")


@pytest.mark.parametrize(
    ("kind", "ending"), [("BrainVision", "eeg"), ("EEGLAB", "fdt"), ("Persyst", "dat"), ("WFDB", "dat")]
)
def test_a_missing_data_file_is_named_by_its_ending(kind, ending, tmp_path):
    main = WRITERS[kind](tmp_path, noise())
    main.with_suffix(f".{ending}").unlink()
    assert f".{ending} file is missing" in refusal(main)


@pytest.mark.parametrize("relative", [True, False])
@pytest.mark.parametrize("ending", ["eeg", "vmrk", "dat", "wfdb", "fdt"])
def test_a_header_that_points_outside_its_folder_is_refused(ending, relative, tmp_path):
    (folder := tmp_path / "upload").mkdir()
    files.frames(tmp_path / "secret", noise(), "<f4")
    pointer = "../secret" if relative else str(tmp_path / "secret")
    if ending == "fdt":
        main = files.eeglab(folder, noise(), data=pointer)
    else:
        writer = {"dat": files.persyst, "wfdb": files.wfdb}.get(ending, files.brainvision)
        main = edit(writer(folder, noise()), f"Canary.{ending.replace('wfdb', 'dat')}", pointer)
    assert "outside its own upload" in refusal(main)


def test_a_fif_whose_next_part_lies_elsewhere_is_refused(tmp_path):
    main = files.fif(tmp_path, noise(seconds=200), split_size=2**20 + 300_000)
    main.write_bytes(main.read_bytes().replace(b"Canary_raw-1", b"../ary_raw-1"))
    assert "outside its own upload" in refusal(main)


def test_a_matlab_file_that_borrows_its_samples_from_another_file_is_refused(tmp_path):
    import h5py

    with h5py.File(tmp_path / "a.set", "w", userblock_size=512) as file:
        file.create_dataset("data", (800, 3), "f4", external=[(str(tmp_path / "secret"), 0, 9600)])
    with (tmp_path / "a.set").open("r+b") as file:
        file.write(b"MATLAB 7.3".ljust(124) + b"\0\2IM")
    assert "outside its own upload" in refusal(tmp_path / "a.set")


def test_an_icare_matrix_saved_again_in_a_later_matlab_format_is_refused(tmp_path):
    from scipy.io import savemat

    main = files.icare(tmp_path, noise())
    savemat(main.with_suffix(".mat"), {"val": noise().astype("i2")})
    assert "version 4" in refusal(main)


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"../Canary.edf": b"1"}, "outside"),
        ({"/Canary.edf": b"1"}, "outside"),
        ({"a\\..\\..\\Canary.edf": b"1"}, "outside"),
        ({"Canary.edf": bytes(40 * 2**20)}, "times its size"),
        ({f"{n}.txt": b"" for n in range(2001)}, "limit is 2,000"),
        ({"Canary.erd": b"1", "notes.txt": b"some words"}, "Natus"),
        ({"Canary.zip": b"PK\3\4"}, "another zip"),
        ({}, "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_zip_that_misbehaves_is_refused(members, cause, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=6) as zipped:
        for name, content in members.items():
            zipped.writestr(name, content)
    assert cause in refusal(tmp_path / "a.zip")


def test_a_file_past_a_limit_is_refused_with_the_limit(tmp_path):
    assert "limit is 512" in refusal(files.edf(tmp_path / "a.edf", ["C3"] * 513, noise(513, 1)))
    assert "limit is 60" in refusal(files.edf(tmp_path / "a.edf", onsets=[0, 1, 2, 10**9]))
    assert "50,000 Hz" in refusal(files.edf(tmp_path / "a.edf", duration="0.0001"))
    with files.edf(tmp_path / "a.edf").open("r+b") as sparse:
        sparse.truncate(51 * 10**9)
    assert "limit is 50 GB" in refusal(tmp_path / "a.edf")
    (tmp_path / "a.edf").unlink()


ODD = [b"", b"-1", b"0", b"nan", b"1e99", b"1e-99", b"99999999", b"\xff\xff\xff\x7f", b"\0\0\0\0", b"\n", b",", b"\xb2"]
DAMAGE = st.lists(
    st.tuples(st.integers(0, 10**6), st.sampled_from(ODD) | st.binary(max_size=6), st.sampled_from("ooooic")),
    min_size=1,
    max_size=4,
)


@pytest.mark.parametrize("kind", [*WRITERS, "zip"])
def test_damage_ends_in_a_result_or_a_clear_error(kind, tmp_path):
    main = WRITERS.get(kind, WRITERS["EDF+C"])(tmp_path, noise(seconds=2))
    if kind == "zip":
        with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as zipped:
            zipped.write(main, main.name)
        main.unlink()
        main = tmp_path / "a.zip"
    originals = {p: p.read_bytes() for p in sorted(tmp_path.iterdir()) if p == main or p.suffix in (".vmrk", ".LOG")}

    @settings(max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
    @given(st.sampled_from(list(originals)), DAMAGE)
    def check(target, damage):
        content = bytearray(originals[target])
        for seed, junk, how in damage:
            # Zero bytes are mostly padding, so aim at what is written.
            written = [i for i, byte in enumerate(content) if byte not in b"\0 "] or [0]
            at = written[seed % (min(400, len(written)) if seed % 3 else len(written))]
            content[at : {"o": at + len(junk), "i": at + 1, "c": None}[how]] = junk
        for path, original in (originals | {target: content}).items():
            path.write_bytes(original)
        try:
            json.dumps(summarise(open_recording(main)), allow_nan=False)
        except InputError as error:
            assert str(error).endswith(".")
            assert "Canary" not in str(error)

    check()
