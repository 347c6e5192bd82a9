import pytest
from toy_service import quick_experiment

from scarfpy.adaptation import fitting


@pytest.fixture(scope="module")
def quick():
    """The default recipe made small. Small batches give more steps for the same time."""
    torch = pytest.importorskip("torch")
    from scarfpy.detectors.tdnn import training

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "default_experiment", quick_experiment)
        patch.setattr(training, "_BATCH", 2)
        patch.setattr(training, "_RATE", 0.01)
        yield
    torch.set_num_threads(threads)
