"""What a transcript, stream, TextGrid or dictionary file holds, for `scarfpy info`."""

from typing import Any

from scarfpy.data.types import PathLike
from scarfpy.errors import OnError
from scarfpy.formats.annotations import read_annotations
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.source import split_choice
from scarfpy.formats.lexicon import looks_like_lexicon, read_lexicon
from scarfpy.formats.transcripts import sniff, stm, textgrid
from scarfpy.formats.transcripts.markup import first_choices
from scarfpy.formats.transcripts.reading import read_hypotheses, read_timed_transcripts
from scarfpy.formats.transcripts.streams import read_streams


def describe_text(path: PathLike, *, on_error: OnError = None) -> dict[str, Any]:
    """The format and counts of a file that is neither lattices nor an LM.

    Words are counted along the first choice of each alternation.
    """
    kind = sniff.format_of(path)
    format = kind.name.replace("textgrids", "textgrid")
    if kind.loose and split_choice(path)[1] is None and looks_like_lexicon(path):
        lexicon = read_lexicon(path)
        counts = {"words": len(lexicon), "pronunciations": sum(map(len, lexicon.values()))}
        return {"format": "dictionary", **counts, "units": len(lexicon.units)}
    if format == "textgrid":
        files = textgrid.textgrid_files(split_choice(path)[0])
        tiers: dict[str, int] = {}
        for _, grid in ById(path, format, files, lambda id: _tiers(files[id])).usable(on_error):
            for tier in grid:
                tiers[tier.name] = tiers.get(tier.name, 0) + len(tier.intervals)
        return {"format": format, "utterances": len(files), "tiers": tiers}
    if format == "scarf":
        records = read_annotations(path)
        sizes = [(len(arcs.word), arcs.names) for _, arcs in records.usable(on_error)]
        names = sorted({name for _, listed in sizes for name in listed})
        counts = {"utterances": len(records), "lines": sum(size for size, _ in sizes)}
        return {"format": "annotations", **counts, "annotations": names}

    stream = format == "scarf-stream"
    texts = read_streams(path).map(lambda s: s.units) if stream else read_hypotheses(path)
    count, distinct, good = 0, set(), 0
    for _, tokens in texts.usable(on_error):
        words = list(first_choices(tokens))
        count, good = count + len(words), good + 1
        distinct.update(words)
    totals = ("events", "units") if stream else ("words", "vocabulary")
    facts: dict[str, Any] = {"format": format if stream else texts.format, "utterances": len(texts)}
    facts |= {totals[0]: count, totals[1]: len(distinct)}
    if kind.transcripts and format != "stm":
        timed = read_timed_transcripts(path).usable(lambda _: None)
        has = [(t.times is not None, t.confidences is not None) for _, t in timed]
        facts["times"], facts["confidences"] = (any(pair[i] for pair in has) for i in (0, 1))
    if format == "stm" and good == len(texts):
        segments = stm.read_stm(path)
        facts |= {"segments": len(segments), "speakers": len({s.speaker for s in segments})}
    return facts


def _tiers(files: list[Any]) -> list[textgrid.Tier]:
    return [tier for file in files for tier in textgrid.read_textgrid(file)]
