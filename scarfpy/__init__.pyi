# The lazy exports of __init__.py, for type checkers. A test keeps the two in step.
from scarfpy.annotation import annotate as annotate
from scarfpy.autograd import SegmentalLoss as SegmentalLoss
from scarfpy.corpus import Corpus as Corpus
from scarfpy.crf.decoding import decode as decode
from scarfpy.crf.explanation import explain as explain
from scarfpy.crf.model import Model as Model
from scarfpy.crf.training import train as train
from scarfpy.data.hypothesis import Hypothesis as Hypothesis
from scarfpy.data.lattice import Lattice as Lattice
from scarfpy.data.lattice_free import AllSegments as AllSegments
from scarfpy.data.lexicon import Lexicon as Lexicon
from scarfpy.data.ngram import NgramModel as NgramModel
from scarfpy.data.stream import Stream as Stream
from scarfpy.data.utterance import Utterance as Utterance
from scarfpy.data.words import NonWords as NonWords
from scarfpy.errors import ScarfError as ScarfError
from scarfpy.errors import UtteranceError as UtteranceError
from scarfpy.estimator import SegmentalCRF as SegmentalCRF
from scarfpy.evaluation.wer import Score as Score
from scarfpy.evaluation.wer import compare as compare
from scarfpy.evaluation.wer import oracle_score as oracle_score
from scarfpy.evaluation.wer import score as score
from scarfpy.experiment import run_experiment as run_experiment
from scarfpy.features.protocol import Evidence as Evidence
from scarfpy.formats.annotations import write_annotations as write_annotations
from scarfpy.formats.hypotheses import write_hypotheses as write_hypotheses
from scarfpy.formats.lattices import read_lattices as read_lattices
from scarfpy.formats.lattices import write_lattices as write_lattices
from scarfpy.formats.lexicon import read_lexicon as read_lexicon
from scarfpy.formats.lm import read_lm as read_lm
from scarfpy.formats.streams import read_streams as read_streams
from scarfpy.formats.streams import write_streams as write_streams
from scarfpy.formats.transcripts import read_transcripts as read_transcripts
from scarfpy.recognizer import recognize as recognize
from scarfpy.sample import sample_folder as sample_folder

__version__: str
