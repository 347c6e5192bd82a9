"""A script that copies a Whisper model from transformers' format to CTranslate2's.

It runs in a process of its own, since PyTorch never gives back the memory that importing it takes.
"""

import sys
from pathlib import Path


def main(source: Path, target: Path) -> None:
    import transformers
    from ctranslate2.converters import TransformersConverter

    config = transformers.AutoConfig.from_pretrained(source, trust_remote_code=False)
    if config.model_type != "whisper":
        raise ValueError(f"it is a {config.model_type} model")
    extras = [path.name for path in source.glob("preprocessor_config.json")]
    TransformersConverter(str(source), copy_files=extras).convert(str(target))
    tokenizer = transformers.AutoTokenizer.from_pretrained(source, trust_remote_code=False)
    tokenizer.backend_tokenizer.save(str(target / "tokenizer.json"))


if __name__ == "__main__":
    try:
        main(*map(Path, sys.argv[1:]))
    except Exception as error:  # the libraries have many kinds, which change between versions
        print(str(error).strip().partition("\n")[0] or type(error).__name__)
        sys.exit(1)
