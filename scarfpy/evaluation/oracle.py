"""A lattice's path with the fewest errors, when words are compared in a normal form.

A normaliser reads a word by its neighbours, so it cannot be applied to arcs. A lattice with few
word sequences, such as an n-best list, has them all tried. In any other, the path is chosen with
each word normalised alone, and then scored whole: an error rate that can be reached, and is seldom
above the least.
"""

from collections.abc import Sequence

from scarfpy.combine.normal import word_by_word
from scarfpy.data.alignment import closest_path
from scarfpy.data.lattice import Lattice
from scarfpy.data.reading import Reading
from scarfpy.data.words import spoken_words
from scarfpy.evaluation.pairing import Pair, pair_lattice, pair_words
from scarfpy.evaluation.rules import Rules
from scarfpy.formats.transcripts.markup import Token, first_choices

MOST_SEQUENCES = 128
_WRITTEN = "written word"


def pair_best_path(ref: Sequence[Token], lattice: Lattice, rules: Rules) -> tuple[Pair, ...]:
    """`ref` is in normal form already."""
    if not rules.normalizer:
        return pair_lattice(ref, lattice, rules)
    paths = _word_sequences(lattice, rules) or [_closest(list(first_choices(ref)), lattice, rules)]
    tried = (pair_words(ref, rules.normalized(words), rules) for words in paths)
    return min(tried, key=lambda pairs: sum(not pair.correct for pair in pairs))


def _word_sequences(lattice: Lattice, rules: Rules) -> list[tuple[str, ...]] | None:
    """None if there are too many."""
    spoken = [spoken_words([word], rules.non_words) for word in lattice.words]
    reaching: dict[int, dict[tuple[str, ...], None]] = {0: {(): None}}
    arcs = zip(lattice.source.tolist(), lattice.target.tolist(), lattice.word.tolist(), strict=True)
    for source, target, word in arcs:
        reaching.pop(source - 1, None)
        found = reaching.setdefault(target, {})
        found.update(dict.fromkeys(words + spoken[word] for words in reaching[source]))
        if len(found) > MOST_SEQUENCES:
            return None
    return list(reaching[lattice.n_states - 1])


def _closest(ref: Sequence[str], lattice: Lattice, rules: Rules) -> tuple[str, ...]:
    numbered = lattice.annotate({_WRITTEN: lattice.word + 1})
    normal, _ = word_by_word(numbered, rules.normalizer, Reading(non_words=rules.non_words))
    arcs = [
        arc for arc, _ in closest_path(normal, ref, non_words=rules.non_words) if arc is not None
    ]
    return tuple(lattice.words[int(n) - 1] for n in normal.annotations[_WRITTEN][arcs] if n)
