"""Keywords from audio and text alone: the events are those of a small net of the words' parts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.network import Network, fit_network
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.options import option
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.detectors.ppm.events import find_events
from scarfpy.detectors.ppm.generative import Processes, fit_processes
from scarfpy.detectors.ppm.spotting import Spotter
from scarfpy.detectors.whole.base import WordDetector, WordOptions, word_state
from scarfpy.detectors.whole.flat_start import log_bands, plain_cepstra, unit_lexicon, with_units

_PARTS = 4


@dataclass(frozen=True)
class WordPpmOptions(WordOptions):
    threshold: float = option(0.3, "Posterior above which a peak is an event.", low=0, high=1)
    spot: float = option(0.0, "Sliding score above which a word of a string is found.", run=True)


def _input(recording: Recording, high: float) -> Array:
    return plain_cepstra(log_bands(recording, high))


class WordPpm(WordDetector):
    Options = WordPpmOptions

    @classmethod
    def fit(cls, training: Training, options: WordPpmOptions) -> State:
        state = word_state(training.examples)
        training = with_units(training, state["high"], _PARTS)
        examples, states = training.examples, PhoneStates(training.phones, 1)
        inputs = [_input(example, state["high"]) for example in examples]
        labels = [states.labels(e.phones, len(x)) for e, x in zip(examples, inputs, strict=True)]
        network = fit_network(
            inputs,
            labels,
            states.n_states,
            offsets=(-6, -3, 0, 3, 6),
            hidden=(200,),
            noise=1.0,
            seed=options.seed,
        )
        posteriors = (np.exp(network.log_posteriors(matrix)) for matrix in inputs)
        events = [find_events(each, options.threshold) for each in posteriors]
        processes = fit_processes(examples, events, states)
        return {
            **state,
            "phones": states.phones,
            "network": network.state(),
            "processes": processes,
        }

    @cached_property
    def _spotter(self) -> Spotter:
        states, lexicon = PhoneStates(self.state["phones"]), unit_lexicon(self.words, _PARTS)
        return Spotter(Processes(self.state["processes"], states, lexicon, least=1))

    def words_in(self, recording: Recording) -> Stream:
        matrix = _input(recording, self.state["high"])
        self.check_length(recording, len(matrix))
        posteriors = np.exp(Network(**self.state["network"]).log_posteriors(matrix))
        events = find_events(posteriors, self.options.threshold)
        return self._spotter.read_out(events, self.options.spot, one=not self.connected)
