"""OpenFst's text form, alone or as the entries of a Kaldi archive.

    source target input output [weight]     a transducer's arc
    source target label [weight]            an acceptor's arc
    state [weight]                          a final state

The first line names the start state. In an archive, a line with the key comes before each
automaton and a blank line after it.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from scarfpy._ext import lattice_scan
from scarfpy.data.types import Array, PathLike
from scarfpy.formats.common.symbols import is_id
from scarfpy.formats.lattices.entries import Entry, Fault, Options, broken, refuse
from scarfpy.formats.lattices.fst.automata import Automaton, Rows

_WEIGHTS = {
    1: "a cost",
    2: "a weight `graph,acoustic`",
    3: "a weight `graph,acoustic,id_id_...`",
}


def read_fst(path: PathLike, chunks: Iterable[bytes], options: Options) -> Iterator[Entry]:
    return _entries(path, [(None, 1, b"".join(chunks))], options)


def read_archive(path: PathLike, chunks: Iterable[bytes], options: Options) -> Iterator[Entry]:
    return _entries(path, _split_archive(chunks), options)


def _entries(
    path: PathLike, records: Iterable[tuple[str | None, int, bytes]], options: Options
) -> Iterator[Entry]:
    spelled = False  # once an archive has spelled out a word, its numbers are words too
    for key, line, body in records:
        try:
            automaton = _parse(path, body, line, spelled, options)
        except Fault as fault:
            yield broken(key, fault)
        else:
            spelled = automaton.labels is not None
            rows = automaton.rows
            if key and not np.isin(rows.target[rows.target >= 0], rows.source).all():
                options.say("cut", f"{path}: some arcs of {key} lead nowhere; is it truncated?")
            yield automaton.entry(key, options)


def _split_archive(chunks: Iterable[bytes]) -> Iterator[tuple[str | None, int, bytes]]:
    """Each key, the number of its body's first line, and the body.

    Editors add and drop blank lines, so those decide only what nothing else can: whether a lone
    number is a key or a final state.
    """
    key: str | None = None
    body: list[bytes] = []
    first, started, after_blank, doubtful = 1, False, True, None
    lines = (line for chunk in chunks for line in chunk[:-1].split(b"\n"))
    for number, line in enumerate(lines, 1):
        fields = line.split(None, 3)
        if not fields or not fields[0].strip(b"#"):
            body.append(b"")
            after_blank = after_blank or not fields
            continue
        if doubtful is not None and fields[0] == b"0" and len(fields) > 2:  # a start state follows
            yield key, first, b"\n".join(body[:doubtful])
            key, first = body[doubtful].strip().decode(), first + doubtful + 1
            body = body[doubtful + 1 :]
        doubtful = None
        if not fields[0].isdigit():
            is_key = not started or (len(fields) < 4 and (len(fields) == 1 or b"," not in line))
        elif len(fields) == 1 and after_blank:
            is_key = not started or (key is not None and key.isdigit())
            doubtful = None if is_key else len(body)
        else:
            is_key = False
        if is_key:
            if started:
                yield key, first, b"\n".join(body)
            key, first, body = line.strip().decode(), number + 1, []
        else:
            body.append(line)
        started, after_blank = True, False
    if started:
        yield key, first, b"\n".join(body)


def _parse(path: PathLike, body: bytes, line: int, spelled: bool, options: Options) -> Automaton:
    try:
        labels, table = lattice_scan.fst_text(body)
    except lattice_scan.Malformed as error:
        raise Fault(f"{error.args[1]}; correct the line", line + error.args[0]) from None
    rows = Rows(*table)
    if len(rows.line) == 0:
        raise Fault("the lattice is empty; decode it again or leave it out")
    lines, is_arc = rows.line + line, rows.n_fields > 2
    refuse((rows.source < 0) | (is_arc & (rows.target < 0)), lines, "a state is negative")
    if (
        "-1" in labels
        and (rows.input == labels.index("-1")).any()
        and all(
            is_id(labels[i]) or labels[i] == "-1" for i in np.unique(rows.input[is_arc]).astype(int)
        )
    ):
        options.say(
            "k2",
            f"{path}: the label -1 is k2's, and is no word. The weights are read as costs; if they "
            "are k2's scores, give each Fsa a file of its own, with --lattice-format k2",
        )
        labels = ["0" if label == "-1" else label for label in labels]
    numeric = np.array([*map(is_id, labels), True])
    acceptor = _is_acceptor(path, rows, numeric, options)
    width = 3 if acceptor else 4
    refuse(
        is_arc & ((rows.n_fields < width) | (rows.n_fields > width + 1)),
        lines,
        f"the other arcs have {width} fields and perhaps a weight, but this one does not",
    )
    weighted = (rows.n_fields == 2) | (rows.n_fields > width)
    n_parts = int(rows.n_parts[weighted].max(initial=1))
    refuse(
        weighted & (rows.n_parts < n_parts),
        lines,
        f"the last field should be {_WEIGHTS[n_parts]}; is the file truncated or altered?",
    )
    label = (rows.input if acceptor else rows.output).astype(np.int64)
    ids = np.array([int(text) if is_id(text) else -1 for text in labels] + [0])
    spelled = spelled or not numeric[label].all()
    length = rows.length
    if n_parts == 2 and not acceptor:
        silent = np.array([text in ("0", "<eps>") for text in labels] + [True])
        length = (~silent[rows.input.astype(np.int64)]).astype(float)
    inputs = ids[rows.input.astype(np.int64)]
    rows = rows._replace(
        input=np.full(len(label), -1) if spelled or acceptor else inputs,
        output=label if spelled else ids[label],
        cost=np.where(weighted, rows.cost, 0),
        second_cost=np.where(weighted, rows.second_cost, 0),
        length=length,
    )
    n_states = len(np.union1d(rows.source, rows.target[is_arc]))
    start = int(rows.source[0])
    return Automaton(path, rows, lines, start, n_states, n_parts, labels if spelled else None)


def _is_acceptor(path: PathLike, rows: Rows, numeric: Array, options: Options) -> bool:
    """Four fields are an acceptor's arc with a weight, or a transducer's without."""
    n_three, n_five = (rows.n_fields == 3).sum(), (rows.n_fields == 5).sum()
    four = rows.n_fields == 4
    n_compact = (rows.n_parts[four] > 1).sum()
    if n_three or n_five or n_compact:
        return bool(n_three + n_compact > n_five)
    third, fourth = rows.input[four].astype(np.int64), rows.output[four].astype(np.int64)
    if (third == fourth).all() or 2 * (rows.n_parts[four] == 0).sum() >= len(third):
        return False
    if not (numeric[third] & numeric[fourth]).all():
        return True
    options.say(
        "four fields",
        f"{path}: taking four whole numbers as `source target input output`, as fstcompile does; "
        "if the last is a weight, write it with a decimal point",
    )
    return False
