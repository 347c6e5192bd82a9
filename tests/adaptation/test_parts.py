"""Holding out, naming, cutting and writing, each against a plain statement of what it must do."""

import random
from pathlib import Path

import numpy as np
import pytest
import soundfile
from synthetic_speech import examples
from toy_service import end_to_end

from scarfpy import Hypothesis, ScarfError, Transcript
from scarfpy.adaptation import finishing
from scarfpy.adaptation.holding import hold_out
from scarfpy.adaptation.pieces import LONGEST, cut_up
from scarfpy.adaptation.speech import Item, name_items
from scarfpy.experiment.speech import Spoken, Writer


@pytest.mark.parametrize("seed", range(30))
def test_holding_out_divides_any_set_and_leaves_enough_on_both_sides(seed):
    draw = random.Random(seed)
    speakers = draw.choice([1, 2, 20])
    items = [
        Item(f"r{i}", Path(), f"s{draw.randrange(speakers)}", seconds=draw.uniform(1, 30))
        for i in range(draw.choice([3, 4, 200]))
    ]
    train, dev = hold_out(items)
    assert sorted(i.recording for i in train + dev) == sorted(i.recording for i in items)
    assert train and len(dev) >= 2
    if speakers == 20 and len(items) == 200:
        assert {i.speaker for i in train}.isdisjoint(i.speaker for i in dev)
        assert 0.2 <= sum(i.seconds for i in dev) / sum(i.seconds for i in items) < 0.35


def test_two_recordings_are_too_few():
    with pytest.raises(ScarfError, match="needs three"):
        hold_out([Item(name, Path(), seconds=3) for name in "ab"])


def test_any_names_give_distinct_safe_ids():
    names = ["a b", "a_b", "A_B", "a_b-4", "a_b", "../up", ".hidden", "", "é" * 300, "é" * 301]
    ids = list(name_items(Item(name, Path()) for name in names))
    assert len({id.casefold() for id in ids}) == len(names)
    assert all(id.split() == [Path(id).name] and id[0] != "." and len(id) < 80 for id in ids)


def test_a_long_transcript_is_shared_among_pieces_by_what_is_heard(tmp_path):
    samples, words = end_to_end(examples("a", 12), pause=2)
    soundfile.write(tmp_path / "long.wav", samples, 16000)
    text = Transcript(f"{word.title()}{i}," for i, (word, _) in enumerate(words))
    start = [0.0]

    def listen(audio):
        """Every third word is wrong."""
        start.append(start[-1] + len(audio.samples()) / 16000)
        heard = [(i, w) for i, (w, at) in enumerate(words) if start[-2] <= at < start[-1]]
        return " ".join("oops" if i % 3 == 2 else f"{w}{i}" for i, w in heard)

    item = Item("long", tmp_path / "long.wav", text=text)
    pieces = list(cut_up([item], "basic", tmp_path, listen, None))
    assert len(pieces) > 1 and all(piece.seconds <= LONGEST for piece in pieces)
    for piece in pieces:
        within = (piece.offset <= at < piece.offset + piece.seconds for _, at in words)
        assert list(piece.text.words) == [w for w, on in zip(text.words, within, strict=True) if on]
    errors = []
    assert not list(cut_up([item], "basic", tmp_path, lambda _: "other talk", errors.append))
    assert "check that they belong together" in errors[0].reason


@pytest.mark.parametrize(
    ("source", "said", "written"),
    [
        ("It cost $5, Mr. Lee.", "it cost five dollars mister lee", "It cost $5, Mr. Lee."),
        ("In 2020, we met.", "in twenty twenty we meet", "In 2020, we meet."),
        ("In 2020, we met.", "in two thousand twenty we met", "In 2020, we met."),
        ("4, 4, 7", "four four seven", "four four seven"),  # the figures would be scored otherwise
    ],
)
def test_spoken_words_are_written_as_the_source_wrote_them(source, said, written):
    assert " ".join(Writer("english", [source.split()]).words(said.split())) == written
    assert not any(map(str.isdigit, "".join(Spoken("english").words(source))))


def test_capitals_are_learned_from_prose_and_not_from_shouting():
    texts = ["we saw Anna there", "so Anna will go", "Will you go", "WE SAW BOB"]
    cases = finishing.usual_cases(text.split() for text in texts)
    assert cases == {"anna": "Anna"}
    found = Hypothesis("u", ("so", "anna's", "here.", "will", "bob"), None, 0, 0)
    assert " ".join(finishing.as_prose(found, cases).words) == "So Anna's here. Will bob."


@pytest.mark.parametrize("seed", range(30))
def test_kept_words_get_times_in_order(seed):
    draw = np.random.default_rng(seed)
    own, ours = (tuple(draw.choice(list("abcd"), draw.integers(9))) for _ in range(2))
    spans = tuple((20 * i + 5, 20 * i + 19) for i in range(len(ours)))
    found = Hypothesis("u", ours, spans, 0, 0, confidences=(0.9,) * len(ours))
    kept = finishing.kept(own, found, 0.3)
    assert kept.words == own and len(kept.spans) == len(own) and {*kept.confidences} <= {0.9, 0.3}
    assert all(a[1] < b[0] for a, b in zip(kept.spans, kept.spans[1:], strict=False))
