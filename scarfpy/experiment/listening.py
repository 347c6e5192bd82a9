"""The steps that use detectors: fitting them, making lattices with them, and their evidence."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.terms import Terms
from scarfpy.detectors import Dataset, FittedDetector, fit_detector, load_detector, run_detector
from scarfpy.detectors.core.kinds import kind_name
from scarfpy.detectors.core.options import run_options
from scarfpy.errors import OnError, UtteranceError, nothing_written, report
from scarfpy.experiment.candidates import Joiner
from scarfpy.experiment.plan import DetectorPlan, LatticePlan
from scarfpy.experiment.recognisers import Recognisers
from scarfpy.experiment.steps import Files
from scarfpy.experiment.transcripts import Language
from scarfpy.formats.lattices.store import index_lattices
from scarfpy.formats.lattices.writing import write_lattices
from scarfpy.formats.terms import read_terms

_GIVEN = "first"  # in the names of the annotations that the data's own lattices give


def _options(detector: DetectorPlan, *, at_run: bool) -> dict[str, Any]:
    later = run_options(detector.kind.Options)
    return {name: v for name, v in vars(detector.options).items() if (name in later) == at_run}


class Listening:
    """`first_pass` gives the CTM of a stage, by its name, on a split."""

    def __init__(
        self, language: Language, recognisers: Recognisers, first_pass: Callable[[str, str], Path]
    ) -> None:
        self.language, self.recognisers, self._first_pass = language, recognisers, first_pass
        self.splits, self.steps, self.plan = language.splits, language.steps, language.plan
        self._lexicons: dict[Path, Lexicon] = {}
        self._loaded: dict[str, FittedDetector] = {}
        self.terms = cache(self._read_terms)

    def fitted(self, detector: DetectorPlan) -> Path:
        if isinstance(detector.source, DetectorPlan):
            return self.fitted(detector.source)
        if detector.source is not None or self.steps.learned:
            return detector.source or Path(self.steps.learned or "", detector.place)
        helper = self.fitted(detector.phone_model) if detector.phone_model else None
        kind, options = detector.kind, _options(detector, at_run=False)
        inputs = {"text": self.language.spoken_text("train"), **self._frames(detector, "train")}

        def make(on_error: OnError) -> Files:
            path = self.steps.folder / detector.place
            data = self._shared(self.splits.dataset("train", detector, on_error, **inputs))
            phone_model = load_detector(helper) if helper else None
            fit_detector(kind, data, options, phone_model=phone_model).save(path)
            return {"detector": path}

        data = self.splits.dataset("train", detector, **inputs)
        contents = self.splits.contents(data, answers=True)
        recipe = [kind_name(kind), kind.version, options, helper, contents]
        return self.steps.do(f"fit {detector.name}", recipe, make)["detector"]

    def evidence(self, detector: DetectorPlan, split: str, made: LatticePlan | None) -> Files:
        """Keys are `annotations`, `stream NAME` and `dictionary NAME`."""
        recipe, dataset = self._running(
            detector, split, self.lattices(made, split) if made else None
        )
        where = f"{split} {made.name}" if made else split

        def make(on_error: OnError) -> Files:
            folder = self.steps.folder / "evidence" / detector.name / where.replace(" ", ".")
            data = dataset(on_error)
            outputs = run_detector(self._load(detector), data, folder, name=detector.name)
            files = {f"stream {name}": path for name, path in outputs.streams.items()}
            files |= {f"dictionary {name}": path for name, path in outputs.dictionaries.items()}
            return files | ({"annotations": outputs.annotations} if outputs.annotations else {})

        return self.steps.do(f"run {detector.name} on {where}", recipe, make)

    def lattices(self, made: LatticePlan, split: str) -> Path:
        paths, folder = self.splits.dataset(split).paths, self.steps.folder / "lattices" / made.name
        sources = {_GIVEN: paths["lattices"]} if made.given and "lattices" in paths else {}
        sources |= {f"{d.name}_search": self._proposed(made, d, split) for d in made.search}
        systems = self.recognisers.offers_file(split) if self.plan.system_names else None
        assert made.align is not None
        recipe, dataset = self._running(made.align, split, None)

        def make(on_error: OnError) -> Files:
            joined = self._join(made, split, dataset(on_error), sources)
            if not write_lattices(folder / f"{split}.scarf", joined, on_error=on_error):
                raise nothing_written()
            return {"lattices": folder / f"{split}.scarf"}

        recipe = [recipe, sources, systems, self.plan.normalize]
        return self.steps.do(f"join the lattices {made.name} of {split}", recipe, make)["lattices"]

    def _join(
        self, made: LatticePlan, split: str, data: Dataset, sources: Files
    ) -> Iterator[Lattice]:
        assert made.align is not None
        detector, offers = self._load(made.align), self.recognisers.offers(split)
        joiner = Joiner(detector.pronouncer(data.lexicon), self.plan.normalize)
        found = {name: index_lattices(path) for name, path in sources.items() if name != _GIVEN}
        recordings = data.recordings([*detector.needs, *["lattice"] * (_GIVEN in sources)])
        heard: Any = ((recording, None) for recording in recordings)
        if offers or (_GIVEN in sources and not all(r.lattice.timed for r in recordings)):
            heard = detector.hear(recordings, data.lexicon, on_error=data.on_error)
        for recording, scores in heard:
            id = recording.id
            try:
                lattices = {_GIVEN: recording.lattice} if _GIVEN in sources else {}
                lattices |= {name: each[id] for name, each in found.items() if id in each}
                yield joiner.join(id, scores, lattices, offers.get(id, {}))
            except UtteranceError as error:
                report(error, data.on_error)

    def _proposed(self, made: LatticePlan, detector: DetectorPlan, split: str) -> Path:
        recipe, dataset = self._running(detector, split, None)
        lm = made.lm and self.language.file(made.lm)
        path = self.steps.folder / "lattices" / made.name / f"{split}.{detector.name}.scarf"

        def make(on_error: OnError) -> Files:
            data, fitted = dataset(on_error), self._load(detector)
            found = fitted.propose(
                data.recordings(fitted.needs),
                data.lexicon,
                lm=self.language.model(made.lm) if made.lm else None,
                terms=self.terms(),
                on_error=on_error,
                **made.options,
            )
            if not write_lattices(path, (lattice for _, lattice in found), on_error=on_error):
                raise nothing_written()
            return {"lattices": path}

        recipe = [recipe, lm, self.plan.terms, self.plan.normalize, made.options]
        name = f"search {split} with {detector.name} for {made.name}"
        return self.steps.do(name, recipe, make)["lattices"]

    def _running(
        self, detector: DetectorPlan, split: str, lattices: Path | None
    ) -> tuple[object, Callable[[OnError], Dataset]]:
        """What a detector's output on a split depends on, and the way to its inputs."""
        model, inputs = self.fitted(detector), dict(self._frames(detector, split))
        inputs["lattices"] = lattices
        if detector.first_pass:
            inputs["baseline"] = self._first_pass(detector.first_pass, split)
        contents = self.splits.contents(
            self.splits.dataset(split, detector, **inputs), answers=False
        )

        def dataset(on_error: OnError) -> Dataset:
            return self._shared(self.splits.dataset(split, detector, on_error, **inputs))

        return [model, _options(detector, at_run=True), contents], dataset

    def _frames(self, detector: DetectorPlan, split: str) -> Mapping[str, Any]:
        return {"posteriors": self.recognisers.encoded(split)} if detector.whisper else {}

    def _load(self, detector: DetectorPlan) -> FittedDetector:
        if detector.name not in self._loaded:
            fitted = load_detector(self.fitted(detector))
            self._loaded[detector.name] = fitted.with_options(_options(detector, at_run=True))
        return self._loaded[detector.name]

    def _shared(self, data: Dataset) -> Dataset:
        """A large dictionary is read once, and what was worked out from it is kept."""
        if path := data.paths.get("lexicon"):
            if path.resolve() not in self._lexicons:
                self._lexicons[path.resolve()] = data.lexicon
            data.lexicon = self._lexicons[path.resolve()]
        return data

    def _read_terms(self) -> Terms | None:
        terms = self.plan.terms
        return read_terms(terms).map(self.language.normalizer.words) if terms else None
