import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from analysis.eeg.readers import edf_annotations, open_recording
from analysis.eeg.recording import Answers, Event
from analysis.errors import InputError
from tests.readers.files import START, edf, noise, samples, without_annotations


@pytest.fixture
def opened(tmp_path):
    return lambda *labels, answers=None, **options: open_recording(
        edf(tmp_path / "a.edf", *([labels] if labels else []), **options), answers=answers
    )


def names(recording):
    return [channel.name for channel in recording.channels]


@pytest.mark.parametrize("kind", ["EDF+D", "EDF+C"])
def test_gaps_come_from_the_records_times_whatever_the_header_says(opened, kind):
    recording = opened(onsets=[0, 1, 10.5, 11.5], kind=kind)
    assert recording.spans == [(0, 2), (10.5, 12.5)]
    assert np.isnan(samples(recording, 2, 10.5)).all()
    assert_allclose(samples(recording, 10.5, 12.5), noise()[:, 400:] / 10, atol=1e-9)


@pytest.mark.parametrize("onset", [10.0025, 10.0075, 10.0031])
def test_a_span_that_starts_between_samples_has_no_missing_sample(opened, onset):
    recording = opened(counts=noise(seconds=2), onsets=[0, onset], kind="EDF+D")
    assert_allclose(samples(recording, *recording.spans[1]), noise(seconds=2)[:, 200:] / 10, atol=1e-9)


def test_rounded_record_times_make_no_gaps(opened):
    assert opened(onsets=[0, 1.01, 2, 3.01], kind="EDF+D").spans == [(0, 4)]


@pytest.mark.parametrize(("onsets", "cause"), [([0, 1, 0, 1], "backwards"), ([0, None, 60, 61], "missing")])
def test_gaps_that_cannot_be_placed_are_refused(opened, onsets, cause):
    with pytest.raises(InputError, match=cause):
        opened(onsets=onsets, kind="EDF+D")


def test_a_fraction_of_a_second_moves_the_start_and_not_the_events(opened):
    recording = opened(onsets=[0.25, 1.25, 2.25, 3.25], notes={1: b"+1.75\x150.5\x14one\x14two\x14"})
    assert recording.start == START + timedelta(seconds=0.25)
    assert (recording.spans, recording.events) == ([(0, 4)], [Event(1.5, "one"), Event(1.5, "two")])


def test_each_annotation_falls_back_on_its_own(opened):
    recording = opened(notes={0: "+0\x14réveil\x14".encode(), 1: b"+1\x14r\xe9veil\x14", 2: b"what\x14"})
    assert [event.text for event in recording.events] == ["réveil", "réveil"]
    assert sum("annotation" in finding for finding in recording.findings) == 2


@pytest.mark.parametrize(
    ("head", "start"),
    [
        ({"time": "9:01:17", "date": "05/03/21"}, START),
        ({"date": "00.00.00"}, START),
        ({"date": "05.03.99", "recording": ""}, START.replace(year=1999)),
        ({"date": "05.03.85", "recording": "Startdate 05-MAR-2085 X X X"}, START.replace(year=2085)),
        ({"time": "00.00.00"}, datetime(2021, 3, 5)),
        ({"date": "01.01.85", "recording": "Startdate X X X X"}, None),
        ({"date": "01.01.70", "recording": ""}, None),
        ({"date": "01.01.00", "recording": ""}, None),
        ({"date": "01.01.01", "recording": ""}, None),
        ({"date": "01.01.80", "recording": ""}, None),
        ({"date": "30.12.99", "recording": ""}, None),
        ({"date": "5.3.2021", "recording": ""}, START),
        ({"version": b"0" + bytes(7), "patient": "Müller"}, START),
        ({"date": "03.05.21"}, None),
        ({"time": ""}, None),
        ({"time": "25.00.00"}, None),
    ],
)
def test_a_start_is_read_leniently_and_never_defaulted(opened, head, start):
    assert opened(**head).start == start


@pytest.mark.parametrize(
    ("unit", "high"),
    [("UV", "3276.7"), (b"\xb5V", "3276.7"), ("μV", "3276.7"), (b"\x83\xcaV", "3276,7"), (b"\xe6V", "3276.7"),
     ("microV", "3276.7"), ("mv", "3.2767"), ("V", ".0032767"), ("nV", "3276700")],
)  # fmt: skip
def test_every_spelling_of_a_voltage_gives_microvolts(opened, unit, high):
    recording = opened(signals={0: {"unit": unit, "low": "0", "high": high, "first": "0"}})
    assert_allclose(samples(recording), noise() / 10, atol=1e-9)
    assert not recording.questions


def test_an_unknown_unit_is_asked_and_the_answer_calibrates(opened):
    blank = {0: {"unit": ""}}
    recording = opened(signals=blank)
    assert (list(recording.usable), [question.key for question in recording.questions]) == (["C4", "O1"], [""])
    assert_allclose(samples(opened(signals=blank, answers=Answers(units={"": "µV"}))), noise() / 10, atol=1e-9)


def test_an_implausible_amplitude_is_asked_and_its_answer_leaves_sound_files_alone(opened):
    wrong = {i: {"unit": "mV"} for i in range(3)}
    (question,) = opened(signals=wrong).questions
    answers = Answers(units={question.key: "µV"})
    assert_allclose(samples(opened(signals=wrong, answers=answers)), noise() / 10, atol=1e-9)
    sound = {i: {"unit": "mV", "low": "-3.2768", "high": "3.2767"} for i in range(3)}
    assert_allclose(samples(opened(signals=sound, answers=answers)), noise() / 10, atol=1e-9)


def test_one_implausible_channel_among_sound_ones_is_a_finding(opened):
    recording = opened(signals={1: {"low": "-3.2768", "high": "3.2767"}})
    assert "The amplitude of C4 is implausible: a bad contact or a wrong scale." in recording.findings


def test_suppression_is_plausible(opened):
    assert not opened(counts=noise() // 100).questions


def test_a_reversed_range_inverts_and_the_digital_samples_can_be_had_back(opened):
    counts = noise()
    counts[0, 0] = 32767
    recording = opened(counts=counts, signals={0: {"low": "54.1531", "high": "-47.414"}})
    channel, read = recording.channels[0], samples(recording)[0]
    assert read[0] == channel.limits_uv[0] == pytest.approx(-47.414)
    assert_array_equal(channel.edf_range.digital(read), counts[0])


@pytest.mark.parametrize("fault", [{"high": "-3276.8"}, {"last": "-32768"}, {"low": "n/a"}, {"last": "99999"}])
def test_a_channel_without_a_range_is_not_used(opened, fault):
    assert list(opened(signals={1: fault}).usable) == ["C3", "O1"]


def test_each_channel_is_read_at_its_own_rate(opened):
    counts = [noise(1)[0], noise(1, rate=500)[0]]
    slow, fast = opened("C3", "C4", counts=counts).read([0, 1], 0.7, 2.3)
    assert_allclose(slow, counts[0][140:460] / 10, atol=1e-9)
    assert_allclose(fast, counts[1][350:1150] / 10, atol=1e-9)


@pytest.mark.parametrize("records", [-1, 0, 2, 9, "many"])
def test_the_whole_records_in_the_file_count_and_a_wrong_count_is_a_finding(opened, records):
    recording = opened(records=records)
    assert recording.spans == [(0, 4)]
    assert any("records" in finding for finding in recording.findings)


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    ("records", "tail"),
    [(4, b"end"), (4, bytes(4096)), (4, bytes(2 * 1320)), (4, b"12 notes " * 500), (-1, bytes(4096))],
    ids=["short", "padding", "whole records of padding", "text", "padding and no count"],
)
def test_bytes_after_the_last_record_never_become_signal(tmp_path, plain, records, tail):
    path = edf(tmp_path / "a.edf", records=records)
    path.write_bytes((without_annotations(path) if plain else path).read_bytes() + tail)
    recording = open_recording(path)
    assert recording.spans == [(0, 4)]
    assert f"{len(tail):,} bytes after the last record had to be left out." in recording.findings


def test_records_that_a_plain_edf_failed_to_count_are_kept(tmp_path):
    assert open_recording(without_annotations(edf(tmp_path / "a.edf", records=2))).spans == [(0, 4)]


def test_every_annotation_signal_is_read(tmp_path):
    texts = [f"+{second}\x14\x14\0+{second}.25\x14first\x14".encode().ljust(400, b"\0") for second in range(4)]
    counts = [np.frombuffer(b"".join(texts), "<i2"), noise()[0]]
    path = edf(
        tmp_path / "a.edf", ["EDF Annotations", "C3"], counts, onsets=[None] * 4, notes={2: b"+2.5\x14second\x14"}
    )
    recording = open_recording(path)
    assert [event.text for event in recording.events] == ["first", "first", "first", "second", "first"]
    assert_allclose(samples(recording), noise()[:1] / 10, atol=1e-9)


@pytest.mark.parametrize(
    ("label", "name"),
    [("EEG FP1-REF", "Fp1"), ("Fp1.", "Fp1"), ("POL T7", "T3"), ("EEG P8-LE", "T6"), ("c3 - avg", "C3"),
     ("C3:A2", "C3"), ("EEG_Cz", "Cz"), ("O1-A1+A2", "O1"), ("T7/T3", "T3"), ("EEG T8-EEG P8", "T4-T6"),
     ("Fp1F7", "Fp1-F7"), ("C3_Ref", "C3"), ("C3/A2", "C3"),
     ("EEG Fpz-Cz", None), ("T7-FT9", None), ("A2-A1", None), ("FC3", None),
     ("C3-C3", None), ("SpO2", None), ("CO2", None), ("C3-SD", None), ("EOG F7", None), ("C31", None)],
)  # fmt: skip
def test_a_label_gives_its_electrode_or_pair(opened, label, name):
    assert names(opened(label)) == [name]


def test_repeats_that_a_library_renamed_are_still_repeats(opened):
    assert names(opened("T8-P8-0", "C3-1", "T8-P8-1", counts=noise()[[0, 1, 0]])) == ["T4-T6", None, None]


def test_a_second_term_that_many_channels_share_is_their_reference(opened):
    assert names(opened("C3-CPz", "C4-CPz", "O1-CPz", "O2-CPz")) == ["C3", "C4", "O1", "O2"]


def test_different_references_are_asked_about(opened):
    labels = ("C3-A1", "C4-A2", "O1-A1")
    (question,) = opened(*labels).questions
    assert names(opened(*labels, answers=Answers(channels={question.key: "A1"}))) == ["C3", None, "O1"]
    assert not opened(*labels, answers=Answers(channels={question.key: "all"})).questions


def test_a_repeat_is_dropped_only_if_identical_to_the_last_sample(opened):
    counts = noise(1, seconds=130)[[0, 0]]
    assert names(opened("T3", "T7", counts=counts)) == ["T3", None]
    counts[1, -1] += 1
    recording = opened("T3", "T7", counts=counts)
    assert names(recording) == [None, None]
    answers = Answers(channels=dict(zip([question.key for question in recording.questions], ["", "T3"], strict=True)))
    assert names(opened("T3", "T7", counts=counts, answers=answers)) == [None, "T3"]
    assert names(opened("T3", "C3", answers=answers)) == ["T3", "C3"]


def test_only_labels_that_could_be_a_missing_electrode_are_asked(opened):
    assert [q.key for q in opened("Ch1", "Ch2", "ECG").questions] == ["Ch1", "Ch2"]
    assert [q.key for q in opened("C3", "01", "C4 new", "X1", "C3 old").questions] == ["01", "C4 new"]


def test_two_channels_answered_alike_are_asked_again(opened):
    recording = opened("Ch1", "Ch2", answers=Answers(channels={"Ch1": "C3", "Ch2": "C3"}))
    assert (names(recording), len(recording.questions)) == ([None, None], 2)


def test_biosemi_triggers_are_events(opened):
    counts = noise(2)
    counts[1] = 1 << 20
    counts[1, 300:310] += 7
    assert opened("C3", "Status", counts=counts, bdf=True).events == [Event(1.5, "Trigger 7")]


def test_findings_and_questions_quote_nothing_from_the_file(opened):
    recording = opened("Canary", "Canary", patient="Canary", notes={1: b"+1\x14Canary\xe9\x14\0Canary"})
    assert "Canary" not in str([recording.findings, [question.text for question in recording.questions]])


def test_with_its_index_a_long_file_is_not_scanned_and_a_window_takes_little_memory(tmp_path, monkeypatch):
    path = edf(tmp_path / "a.edf", counts=noise(seconds=2), onsets=[0, 1], kind="EDF+D")
    index = open_recording(path).index()
    with path.open("r+b") as file:
        file.truncate(1280 + 72 * 3600 * 1320)
    index["segments"] = [[0.0, 72 * 3600.0, 0]]
    scanned, scan = [], edf_annotations.scan
    monkeypatch.setattr(edf_annotations, "scan", lambda *arguments: scanned.append(arguments[3]) or scan(*arguments))
    tracemalloc.start()
    window = samples(open_recording(path, index=index), 200_000, 200_010)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (scanned, window.shape) == ([1], (3, 2000))
    assert peak < 2**20
