"""The experiment that `adapt` runs."""

from collections.abc import Iterable
from typing import Any

from scarfpy.experiment.plan import NEURAL_LM, WHISPER

_HEADER = """\
# What `scarfpy adapt` did; docs/guides/experiments.md explains the keys. To change it, edit a copy
# and give that to `scarfpy adapt --experiment`. Only the steps that differ are done again.

"""


def default_experiment(
    *,
    form: str,
    hours: float,
    whisper: str | None,
    language: str | None,
    systems: Iterable[str],
    neural_lm: str | None,
    files: dict[str, str],
) -> str:
    """`files` may name a `lexicon`, a general `lm`, more `text` of the domain and `terms`."""
    import tomli_w

    def given(**values: Any) -> dict[str, Any]:
        return {key: value for key, value in values.items() if value}

    lms: dict[str, Any] = {"domain": given(order=3, text=files.get("text"))}
    if "lm" in files:
        lms |= {"general": {"file": files["lm"]}, "mixed": {"mix": ["domain", "general"]}}
    used = [name for name in ("mixed", "domain") if name in lms]
    # A network that hears Whisper's encoder learns sooner, and a small set needs more passes.
    epochs = round(min((12 if whisper else 32) * (3 / hours) ** (1 / 3), 60))
    acoustic = {"kind": "encoder", "whisper": True} if whisper else {"kind": "tdnn"}
    acoustic |= {"streams": False, "options": {"folds": 1, "epochs": max(epochs, 4)}}
    # A second pass for Whisper's sake alone costs time, and has not been seen to gain.
    scorers = [WHISPER] * bool(whisper) + [NEURAL_LM] if neural_lm else []
    tables = given(
        title="Adapted recogniser",
        data=given(
            normalize=form,
            lm="none",
            lexicon=files.get("lexicon"),
            terms=files.get("terms"),
            neural_lm=neural_lm,
        ),
        whisper=whisper and given(model=whisper, language=language),
        systems={name: f"systems/{name}.jsonl" for name in systems},
        lms=lms,
        detectors={"acoustic": acoustic},
        lattices={"joined": {"search": ["acoustic"], "lm": used[0]}},
        # Unpenalised, a word that the LM lacks can be ruled out for good by a small held-out set.
        train={"on": "dev", "folds": 3, "drop": ["word:w"], "l2": {"*": 3.0}},
        decode={"confidences": True, "consensus": True},
        stages={"adapted": {"lms": used, "scorers": scorers}},
    )
    return _HEADER + tomli_w.dumps(tables)
