from scarfpy.annotation import annotate as annotate
from scarfpy.autograd import SegmentalLoss as SegmentalLoss
from scarfpy.corpus import Corpus as Corpus
from scarfpy.crf.learn.train import train as train
from scarfpy.crf.model import Model as Model
from scarfpy.crf.search.batch import decode as decode
from scarfpy.crf.search.explanation import explain as explain
from scarfpy.data.hypothesis import Hypothesis as Hypothesis
from scarfpy.data.lattice import Lattice as Lattice
from scarfpy.data.lattice_free import AllSegments as AllSegments
from scarfpy.data.lexicon import Lexicon as Lexicon
from scarfpy.data.ngram import NgramModel as NgramModel
from scarfpy.data.stream import Stream as Stream
from scarfpy.data.transcript import Transcript as Transcript
from scarfpy.data.utterance import Utterance as Utterance
from scarfpy.data.words import NonWords as NonWords
from scarfpy.errors import ScarfError as ScarfError
from scarfpy.errors import UtteranceError as UtteranceError
from scarfpy.estimator import SegmentalCRF as SegmentalCRF
from scarfpy.evaluation.plot import plot_utterance as plot_utterance
from scarfpy.evaluation.report import write_report as write_report
from scarfpy.evaluation.scoring import oracle_score as oracle_score
from scarfpy.evaluation.scoring import score as score
from scarfpy.evaluation.wer import Score as Score
from scarfpy.evaluation.wer import compare as compare
from scarfpy.experiment import run_experiment as run_experiment
from scarfpy.features.protocol import Observations as Observations
from scarfpy.formats.annotations import write_annotations as write_annotations
from scarfpy.formats.lattices.reading import read_lattices as read_lattices
from scarfpy.formats.lattices.reading import write_lattices as write_lattices
from scarfpy.formats.lexicon import read_lexicon as read_lexicon
from scarfpy.formats.lm.arpa_writer import write_arpa as write_arpa
from scarfpy.formats.lm.files import read_lm as read_lm
from scarfpy.formats.transcripts.hypotheses import write_hypotheses as write_hypotheses
from scarfpy.formats.transcripts.reading import read_timed_transcripts as read_timed_transcripts
from scarfpy.formats.transcripts.reading import read_transcripts as read_transcripts
from scarfpy.formats.transcripts.streams import read_streams as read_streams
from scarfpy.formats.transcripts.streams import write_streams as write_streams
from scarfpy.lm.estimate import train_lm as train_lm
from scarfpy.lm.mixing import mix_lms as mix_lms
from scarfpy.neural.lm import NeuralLM as NeuralLM
from scarfpy.recognizer import recognize as recognize
from scarfpy.sample import sample_folder as sample_folder

# The lazy exports of __init__.py, for type checkers. A test keeps the two in step.

__version__: str
