"""An utterance in normal form, with the way back to what was written."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from scarfpy.combine.paths import listed_paths, spoken
from scarfpy.data.lattice import Lattice
from scarfpy.data.ragged import offsets_of
from scarfpy.data.reading import Reading
from scarfpy.data.stream import Stream
from scarfpy.data.terms import Terms
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import Array
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import EPSILON, spoken_words
from scarfpy.formats.lattices.nbest.tree import Word, build
from scarfpy.text.normalizer import Normalizer
from scarfpy.text.written import Sources


def normalized(utterance: Utterance, normalizer: Normalizer, reading: Reading) -> Utterance:
    """An n-best list is normalised a hypothesis at a time. Any other lattice can only be taken
    word by word, and then so is its transcript: `twenty one` is not joined on either side.
    """
    lattice, sources = utterance.lattice, utterance.sources
    if sources is None:
        lattice, sources = normal_lattice(lattice, normalizer, reading)
    singly = isinstance(sources, Sources) and not sources.transcripts

    def words(tokens: Iterable[str]) -> tuple[str, ...]:
        said = spoken_words(
            tokens.split() if isinstance(tokens, str) else tokens, reading.non_words
        )
        return tuple(chain(*map(normalizer.alone, said))) if singly else normalizer.words(said)

    def stream(given: Stream | None) -> Stream | None:
        return None if given is None else _normal_stream(given, normalizer, reading, singly)

    numerator = utterance.numerator
    return replace(
        utterance,
        lattice=lattice,
        sources=sources,
        text=None if utterance.text is None else words(utterance.text),
        baseline=stream(utterance.baseline),
        alignment=stream(utterance.alignment),
        numerator=numerator and normal_lattice(numerator, normalizer, reading)[0],
    )


def normal_terms(terms: Terms, normalizer: Normalizer) -> Terms:
    """Both as a transcript and as a lattice would have them."""
    if not normalizer:
        return terms
    singly = (tuple(chain(*map(normalizer.alone, term))) for term in terms)
    return Terms([*singly, *(normalizer.words(term) for term in terms if len(term) > 1)])


def normal_lattice(
    lattice: Lattice, normalizer: Normalizer, reading: Reading
) -> tuple[Lattice, Sources]:
    paths = listed_paths(lattice)
    if paths is None:
        return word_by_word(lattice, normalizer, reading)
    read = [normalizer.read(spoken(lattice, path, reading.non_words, 1)) for path in paths]
    if any(each.words != each.written.words for each in read):
        # Hypotheses that have become equal take the first one's times, and so share their arcs.
        arcs = {each.words: _framed(each.normal) for each in reversed(read)}
        scores = [{k: v[path].sum() for k, v in lattice.annotations.items()} for path in paths]
        listed = [(arcs[each.words], own) for each, own in zip(read, scores, strict=True)]
        lattice = build(listed, lattice.id)
    return lattice, Sources(normalizer, read, listed=True)


def word_by_word(
    lattice: Lattice, normalizer: Normalizer, reading: Reading
) -> tuple[Lattice, Sources]:
    """An arc whose word becomes several is cut, and the first part keeps its annotations."""
    forms = [(w,) if w in reading.non_words else normalizer.alone(w) for w in lattice.words]
    counts = Counter(lattice.word.tolist())
    spellings = {forms[i]: lattice.words[i] for i, _ in reversed(counts.most_common()) if forms[i]}
    sources = Sources(normalizer, spellings=spellings)
    if forms == [(word,) for word in lattice.words]:
        return lattice, sources
    forms = [form or (EPSILON,) for form in forms]
    at = offsets_of([len(form) for form in forms])
    size = np.diff(at)[lattice.word]
    arc = np.repeat(np.arange(lattice.n_arcs), size)
    part, size = np.arange(len(arc)) - offsets_of(size)[arc], size[arc]
    inner = lattice.n_states + np.arange(len(arc))
    start, length = lattice.start[arc], (lattice.end - lattice.start + 1)[arc].astype(np.int64)
    spans = start + length * part // size, start + length * (part + 1) // size - 1
    result = Lattice.from_arcs(
        lattice.id,
        list(chain(*forms)),
        *(spans if lattice.timed else ()),
        word=at[lattice.word[arc]] + part,
        source=np.where(part == 0, lattice.source[arc], inner - 1),
        target=np.where(part == size - 1, lattice.target[arc], inner),
        annotations={k: v[arc] * (part == 0) for k, v in lattice.annotations.items()},
        initial=0,
        finals=[lattice.n_states - 1],
    )
    return result, sources


def _frames(times: Array) -> tuple[Array, Array]:
    start = np.round(times[:, 0]).astype(int) + 1
    return start, np.maximum(np.round(times[:, 1]).astype(int), start)


def _framed(transcript: Transcript) -> list[Word]:
    """Its times are in frames."""
    if transcript.times is None:
        return [(word, 1, 0) for word in transcript.words]
    start, end = _frames(transcript.times)
    return list(zip(transcript.words, start.tolist(), end.tolist(), strict=True))


def _normal_stream(
    stream: Stream, normalizer: Normalizer, reading: Reading, singly: bool
) -> Stream:
    real = np.flatnonzero(reading.non_words.mask(stream.units)).tolist()
    units, times = stream.units, np.column_stack([stream.start - 1, stream.end])
    runs: Sequence[list[int]] = [[i] for i in real] if singly else [real]
    arcs = [
        (units[i], stream.start[i], stream.end[i]) for i in set(range(len(units))).difference(real)
    ]
    for run in runs:
        said = spoken_words([units[i] for i in run], reading.non_words)
        if singly and normalizer.alone(said[0]) == said:
            arcs.append((said[0], stream.start[run[0]], stream.end[run[0]]))
        else:
            arcs += _framed(normalizer.transcript(Transcript(said, times[run])))
    words, start, end = zip(*arcs, strict=True) if arcs else ((), (), ())
    return Stream.from_spans(words, np.array(start, int), np.array(end, int))
