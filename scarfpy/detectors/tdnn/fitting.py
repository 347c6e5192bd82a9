"""From examples to a fitted state: first labels, tied states, then the network."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

from scarfpy.checks.frames import check_times
from scarfpy.data.types import Array
from scarfpy.detectors.common.align import Spelling
from scarfpy.detectors.common.states import PhoneStates, phone_bigram
from scarfpy.detectors.core.frames import frame_labels
from scarfpy.detectors.core.options import option_values, run_options
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.core.recording import Training
from scarfpy.detectors.tdnn.bootstrap import Transcripts, flat_start
from scarfpy.detectors.tdnn.checkpoint import Checkpoint
from scarfpy.detectors.tdnn.material import Frames, Labelled, Labelling
from scarfpy.detectors.tdnn.network import Network
from scarfpy.detectors.tdnn.options import TdnnOptions
from scarfpy.detectors.tdnn.training import Draw, Lesson, train_network
from scarfpy.errors import ScarfError


@dataclass(frozen=True)
class Design:
    """What a kind gives to `fit`: its frames, a new network for these sizes, and its batches."""

    frames: Frames
    network: Callable[[tuple[int, int]], Network]
    draw: Draw


def fit(
    training: Training,
    options: TdnnOptions,
    design: Design,
    spelling: Spelling,
) -> State:
    frames, start = design.frames, training.start
    plain = start.states if start else PhoneStates(training.phones, 3)
    transcripts = Transcripts(frames, plain, spelling) if options.labels == "text" else None
    if transcripts is None:
        labelled = _given(frames, plain)
    elif start:
        labelled = transcripts.align(start.tied, _scorer(start.network, start.tied_prior))
    else:
        labelled = flat_start(transcripts)
    tied = start.tied if start else labelled.tie(plain, options.states)
    network = start.new_copy() if start else design.network((plain.n_states, tied.n_states))
    lesson = Lesson(network, tied, frames.rows, labelled.labels(tied), design.draw)

    def realign() -> Array:
        assert transcripts is not None
        return transcripts.align(tied, _scorer(network, lesson.priors()[1])).labels(tied)

    fixed = {k: v for k, v in option_values(options).items() if k not in run_options(type(options))}
    inputs = [fixed, frames.rows, lesson.labels, tied.table, network.arrays()]
    checkpoint = Checkpoint(frames.examples[0].audio.cache, inputs)
    # A fit that continues another must not draw the same batches again.
    seed = options.seed + (zlib.crc32(start.state["network"]["output.bias"]) if start else 0)
    train_network(lesson, options.epochs, seed, realign if transcripts else None, checkpoint)
    prior, tied_prior = lesson.priors()
    return {
        "phones": plain.phones,
        "per_phone": plain.per_phone,
        "prior": prior,
        "bigram": phone_bigram(labelled.phones(), plain.phones),
        "table": tied.table,
        "context": tied.context,
        "tied_prior": tied_prior,
        "stride": network.stride,
        "network": network.arrays(),
    }


def _given(frames: Frames, plain: PhoneStates) -> Labelled:
    labellings = {}
    for i, example in enumerate(frames.examples):
        check_times(example.id, example.words, len(frames[i]))
        state = frame_labels(example, plain, len(frames[i]))
        if state.min() < 0:
            raise ScarfError(
                f"the alignment of {example.id} has a phone that the tdnn to continue from lacks; "
                "use one phone set for both, or set labels=text"
            )
        labellings[i] = Labelling.of(plain, state, example.phones, example.words)
    return Labelled(frames, labellings)


def _scorer(network: Network, prior: Array) -> Callable[[Array, Array], Array]:
    return lambda features, states: network.log_posteriors(features)[1][:, states] - prior[states]
