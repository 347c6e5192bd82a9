"""Random small problems, and their answers found by listing every path.

Nothing here calls scarfpy's features or search: it follows docs/reference/model.md.
"""

import math
import random
from collections import Counter
from dataclasses import dataclass
from functools import cache

import numpy as np
from random_lm import random_lm

import scarfpy

WORDS, UNITS, NON_WORDS = "abcdz", "PTK", ("~SIL", "[noise]", "<s>")


@dataclass(frozen=True)
class Arc:
    source: int
    target: int
    word: str
    start: int
    end: int
    am: float

    @property
    def real(self):
        return self.word not in NON_WORDS

    @property
    def segment(self):
        return self.word, self.start, self.end


def words_of(path):
    return tuple(arc.word for arc in path if arc.real)


def logsumexp(values):
    return float(np.logaddexp.reduce(list(values)))


def ngrams(units, order):
    return {
        "+".join(units[i : i + n]) for n in range(1, order + 1) for i in range(len(units) - n + 1)
    }


@cache
def edits(said, heard):
    """(cost, operations), preferring from the end: match or substitution, deletion, insertion."""
    if not said and not heard:
        return 0, ()
    options = []
    if said and heard:
        same = said[-1] == heard[-1]
        options.append((said[:-1], heard[:-1], not same, ("match" if same else "sub", said[-1])))
    if said:
        options.append((said[:-1], heard, 1, ("del", said[-1])))
    if heard:
        options.append((said, heard[:-1], 1, ("ins", heard[-1])))
    results = [(edits(a, b)[0] + cost, (*edits(a, b)[1], step)) for a, b, cost, step in options]
    return min(results, key=lambda result: result[0])


class Problem:
    """Seeds vary the LMs' order, their holes and <unk>, and whether `am` underflows a double."""

    def __init__(self, seed, folder, n_states=6):
        rng = self.rng = random.Random(seed)
        times = [0]
        for _ in range(n_states - 1):
            times.append(times[-1] + rng.choice([0, 3, 4, 6, 9]))
        pairs = [(i, i + 1) for i in range(n_states - 1)]
        pairs += [sorted(rng.sample(range(n_states), 2)) for _ in range(2 * n_states)]
        self.arcs, self.final = [], n_states - 1
        for a, b in pairs:
            word = rng.choice(NON_WORDS if rng.random() < 0.3 else WORDS)
            am = rng.uniform(-4, 0) - (seed % 3 == 2) * 900 * (
                times[b] - times[a] + (rng.random() < 0.2)
            )
            self.arcs.append(Arc(a, b, word, times[a] + 1, times[b], am))
        self.paths = list(self._paths(0))
        self.text = words_of(rng.choice(self.paths))
        self.events = sorted((rng.randint(1, times[-1] + 1), rng.choice(UNITS)) for _ in range(7))
        self.one_best = sorted(
            (rng.randint(1, times[-1] + 1), rng.choice([*WORDS, "~SIL"])) for _ in range(4)
        )
        self.pronunciations = {
            word: list(
                dict.fromkeys(tuple(rng.choices(UNITS, k=rng.randint(1, 3))) for _ in range(2))
            )
            for word in [*"abcz", "[noise]"]
        }
        self.lms = {
            name: random_lm(
                2 * seed + k,
                order=rng.randint(1, 4),
                words=known,
                unk=rng.random() < 0.5,
                holes=holes,
            )
            for k, (name, known, holes) in enumerate(
                [("lm", "abcd", seed % 4 == 1), ("more.lm", "bcdz", False)]
            )
        }
        read = {k: scarfpy.read_lm(lm.write(folder / f"{k}.arpa")) for k, lm in self.lms.items()}
        lexicon = scarfpy.Lexicon(
            (w, p) for w, listed in self.pronunciations.items() for p in listed
        )
        self.inputs = {
            "lm": read["lm"],
            "extra_lms": {"more": read["more.lm"]},
            "lexicons": {"s": lexicon},
        }
        self.local_lm = False

    def _paths(self, state):
        if state == self.final:
            yield ()
        for arc in self.arcs:
            if arc.source == state:
                yield from ((arc, *rest) for rest in self._paths(arc.target))

    def lattice(self, arcs=None, id="u"):
        arcs = arcs or self.arcs
        word, start, end, source, target, am = (
            [getattr(arc, k) for arc in arcs]
            for k in ("word", "start", "end", "source", "target", "am")
        )
        return scarfpy.Lattice.from_arcs(
            id,
            word,
            start,
            end,
            source=source,
            target=target,
            annotations={"am": am},
            initial=0,
            finals=[self.final],
        )

    def utterance(self, id="u"):
        one_best, stream = (
            scarfpy.Stream([unit for _, unit in events], [time for time, _ in events])
            for events in (self.one_best, self.events)
        )
        return scarfpy.Utterance(self.lattice(id=id), self.text, one_best, {"s": stream})

    def segment_features(self, arc):
        found = Counter({"am": arc.am})
        if not arc.real and arc.end < arc.start:
            return found
        word = arc.word
        spanned = [w for t, w in self.one_best if arc.start <= t <= arc.end and w not in NON_WORDS]
        found["baseline"] = 1 if spanned == [word] else 0 if not spanned and not arc.real else -1
        found["word" if arc.real else "silence"] = 1
        heard = tuple(unit for time, unit in self.events if arc.start <= time <= arc.end)
        if arc.real:
            found.update({f"word:{word}": 1, f"am:{word}": arc.am})
            found.update(f"s.exist:{word}:{gram}" for gram in ngrams(heard, 2))
        if variants := self.pronunciations.get(word, None if arc.real else [()]):
            each = [ngrams(units, 2) for units in variants]
            some, every = set.union(*each), set.intersection(*each)
            found.update(f"s.{'ca' if g in some else 'fa'}:{g}" for g in ngrams(heard, 2))
            found.update(f"s.fr:{gram}" for gram in every - ngrams(heard, 2))
            _, steps = min((edits(units, heard) for units in variants), key=lambda e: e[0])
            found.update(f"s.{kind}:{unit}" for kind, unit in steps)
        return found

    def lm_features(self, history, word):
        found = Counter()
        for name, lm in self.lms.items():
            found[name], found[f"{name}_oov"] = lm.log_prob(history, word), int(word not in lm)
        lm = self.lms["lm"]
        known = [w if w in lm or "<unk>" not in lm else "<unk>" for w in [*history, word]]
        if self.local_lm and known[-1] in lm:
            words = tuple(known[-lm.order :])
            while words not in lm.ngrams:
                if any(ngram[: len(words) - 1] == words[:-1] for ngram in lm.ngrams):
                    found[f"lm.backoff:{'+'.join(words[:-1])}"] += 1
                words = words[1:]
            found[f"lm.arc:{'+'.join(words[:-1])}:{words[-1]}"] += 1
        return found

    def features(self, path):
        """For each arc and then the path's end: (segment features, LM features)."""
        history, found = ["<s>"], []
        for arc in path:
            found.append(
                (
                    self.segment_features(arc),
                    self.lm_features(history, arc.word) if arc.real else {},
                )
            )
            history += [arc.word] * arc.real
        return [*found, (None, self.lm_features(history, "</s>"))]

    def random_weights(self, mixture=None, count=2):
        self.described = [self.features(path) for path in self.paths]
        own = {name for path in self.described for arc, _ in path for name in arc or ()}
        shared = {name for path in self.described for _, lm in path for name in lm}
        if mixture == "sentence":
            own, shared = own | shared, set()
        prefixes = [f"{mixture}{m + 1}/" for m in range(count)] if mixture else [""]
        own |= {"<bias>"} if mixture else set()
        names = [*sorted(shared), *(prefix + name for prefix in prefixes for name in sorted(own))]
        return {name: self.rng.gauss(0, 0.4) + name.endswith(("am", "lm")) * 0.7 for name in names}

    def systems(self, weights):
        """A sentence mixture's components, or else just one: (log prior, scores by path and arc).

        A path's last score is that of its end.
        """
        prefixes = [name.removesuffix("<bias>") for name in weights if name.endswith("<bias>")] or [
            ""
        ]
        biases = [weights.get(f"{prefix}<bias>", 0) for prefix in prefixes]
        priors = {p: bias - logsumexp(biases) for p, bias in zip(prefixes, biases, strict=True)}

        def dot(features, prefix=""):
            return sum(
                weights.get(prefix + name, 0) * value for name, value in (features or {}).items()
            )

        def by_arc(score):
            return [[score(arc, lm) for arc, lm in path] for path in self.described]

        def mixed(arc, lm):
            return logsumexp(prior + dot(arc, p) for p, prior in priors.items()) + dot(lm)

        if prefixes[0].startswith("word"):
            return [(0, by_arc(mixed))]
        return [
            (prior, by_arc(lambda arc, lm, p=p: dot(arc, p) + dot(lm, p)))
            for p, prior in priors.items()
        ]

    def joint_scores(self, weights):
        """By system and path."""
        return np.array(
            [[prior + sum(path) for path in paths] for prior, paths in self.systems(weights)]
        )

    def scores(self, weights):
        """Each path's score."""
        return np.logaddexp.reduce(self.joint_scores(weights))

    def probabilities(self, weights):
        scores = self.scores(weights)
        return np.exp(scores - logsumexp(scores))

    def log_likelihood(self, weights):
        scores, correct = self.scores(weights), [words_of(p) == self.text for p in self.paths]
        return logsumexp(scores[correct]) - logsumexp(scores)

    def risk(self, arc, kind):
        correct = {arc for path in self.paths if words_of(path) == self.text for arc in path}
        if kind == "binary":
            counts = arc.real or arc.end >= arc.start
            return counts and arc.segment not in {other.segment for other in correct}
        same = [c for c in correct if c.word == arc.word or not (c.real or arc.real)]
        wrong = sum(
            not any(c.start <= t <= c.end for c in same) for t in range(arc.start, arc.end + 1)
        )
        return wrong / max(max(a.end for a in self.arcs), 1) * max(len(self.text), 1)

    def expected_risk(self, weights, kind):
        by_arc = {arc: self.risk(arc, kind) for arc in self.arcs}
        return float(self.probabilities(weights) @ [sum(map(by_arc.get, p)) for p in self.paths])


def slope(function, weights, seed):
    """A random direction, and the function's derivative along it by central differences."""
    rng = random.Random(seed)
    direction = {name: rng.gauss(0, 1) * (1e-3 if "am" in name else 1) for name in weights}
    ahead, behind = (
        function({name: value + step * direction[name] for name, value in weights.items()})
        for step in (1e-5, -1e-5)
    )
    assert math.isfinite(ahead)
    return np.array(list(direction.values())), (ahead - behind) / 2e-5
