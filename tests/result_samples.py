"""One short recording as each recogniser saves it: two phrases, with a rival for the second."""

import json

WORDS = ("Hello,", "café.", "Well-known", "doors")
TIMES = [(0.0, 0.5), (0.6, 1.0), (2.0, 2.6), (2.7, 3.25)]
TRUST = [0.9, 0.8, 0.7, 0.6]
RIVAL = "Well-known drawers"
_ROWS = [(w, a, b, c) for w, (a, b), c in zip(WORDS, TIMES, TRUST, strict=True)]
_HALVES = [_ROWS[:2], _ROWS[2:]]


def _text(rows):
    return " ".join(row[0] for row in rows)


def _bare(word):
    return word.strip(",.").lower()


def _segments(word=None, space=" "):
    return [
        {"start": rows[0][1], "end": rows[-1][2], "text": space + _text(rows)}
        | ({"words": [word(*row) for row in rows]} if word else {})
        for rows in _HALVES
    ]


def _whisper(timed=True):
    segments = _segments(
        timed and (lambda w, a, b, c: {"word": f" {w}", "start": a, "end": b, "probability": c})
    )
    if timed:  # Whisper cuts a word at its hyphen
        segments[1]["words"][:1] = [
            {"word": " Well", "start": 2.0, "end": 2.2, "probability": 0.8},
            {"word": "-known", "start": 2.2, "end": 2.6, "probability": 0.6},
        ]
    more = {"seek": 0, "tokens": [50364, 2425], "avg_logprob": -0.3, "no_speech_prob": 0.01}
    return [{"id": i, **segment, **more} for i, segment in enumerate(segments)]


def _cpp(full):
    def offsets(a, b):
        return {"offsets": {"from": round(1000 * a), "to": round(1000 * b)}}

    segments = []
    for rows in _HALVES:
        tokens = [{"text": "[_BEG_]", **offsets(0, 0), "p": 0.1}]
        for w, a, b, c in rows:
            stem, middle = w.rstrip(",."), (a + b) / 2
            tokens += [{"text": f" {stem[:3]}", **offsets(a, middle), "p": c + 0.05}]
            tokens += [{"text": stem[3:], **offsets(middle, b), "p": c - 0.05}]
            tokens += [{"text": w[-1], **offsets(b, b + 0.1), "p": 0.2}] * (stem != w)
        tokens += [{"text": "[_TT_50]", **offsets(b, b), "p": 0.1}]
        segment = {**offsets(rows[0][1], b), "text": " " + _text(rows)}
        segments.append(segment | ({"tokens": tokens} if full else {}))
    return {"systeminfo": "AVX = 1", "result": {"language": "en"}, "transcription": segments}


def _google(start, end):
    def word(w, a, b, c):  # a time of zero is left out
        return {"word": w, end: f"{b}s", "confidence": c} | ({start: f"{a}s"} if a else {})

    results = [
        {
            "alternatives": [
                {"transcript": _text(r), "confidence": 0.9, "words": [word(*x) for x in r]}
            ]
        }
        for r in _HALVES
    ]
    results[1]["alternatives"].append({"transcript": RIVAL})
    return results


def _diarised():
    results = _google("startTime", "endTime")
    again = [w | {"speakerTag": 1} for r in results for w in r["alternatives"][0]["words"]]
    return {"results": [*results, {"alternatives": [{"words": again}]}]}


def _amazon():
    def items(rows, nested):
        for w, a, b, c in rows:
            stem = w.rstrip(",.")
            for content, more in [
                (stem, {"start_time": str(a), "end_time": str(b)}),
                (w[len(stem) :], {}),
            ]:
                best = {"confidence": str(c if more else 0.0), "content": content}
                kind = {"type": "pronunciation" if more else "punctuation", **more}
                yield from [kind | ({"alternatives": [best]} if nested else best)] * bool(content)

    lists = [[_HALVES[0]], [_HALVES[1], [_ROWS[2], ("drawers", 2.7, 3.25, 0.1)]]]
    segments = [
        {"alternatives": [{"transcript": _text(r), "items": list(items(r, False))} for r in rivals]}
        for rivals in lists
    ]
    results = {"transcripts": [{"transcript": _text(_ROWS)}], "items": list(items(_ROWS, True))}
    return {"jobName": "job-7", "results": results | {"segments": segments}, "status": "COMPLETED"}


def _azure(batch):
    def times(a, b):
        ticks = round(a * 1e7), round((b - a) * 1e7)
        if not batch:
            return {"Offset": ticks[0], "Duration": ticks[1]}
        return {"offset": f"PT{a}S", "duration": f"PT{b - a:.2f}S", "offsetInTicks": ticks[0]}

    def key(name):
        return name[0].lower() + name[1:] if batch else name

    phrases = []
    for rows in _HALVES:
        words = [
            {key("Word"): _bare(w), **times(a, b), key("Confidence"): c} for w, a, b, c in rows
        ]
        best = {"Confidence": 0.9, "Lexical": _bare(_text(rows)).replace(",", ""), "Words": words}
        listed = [{key(k): v for k, v in {**best, "Display": _text(rows)}.items()}]
        phrase = {key("RecognitionStatus"): "Success", **times(rows[0][1], rows[-1][2])}
        phrases.append(phrase | {key("NBest"): listed, key("Id"): f"{len(phrases):032x}"})
    listed.append({key("Confidence"): 0.4, key("Display"): RIVAL})
    return phrases


def _deepgram(rows):
    words = [
        {"word": _bare(w), "start": a, "end": b, "confidence": c, "punctuated_word": w}
        for w, a, b, c in rows
    ]
    return {"alternatives": [{"transcript": _text(rows), "confidence": 0.9, "words": words}]}


def _vosk(rows):
    return {
        "result": [{"conf": c, "end": b, "start": a, "word": w} for w, a, b, c in rows],
        "text": _text(rows),
    }


def _fast():
    def times(a, b):
        return {
            "offsetMilliseconds": round(1000 * a),
            "durationMilliseconds": round(1000 * (b - a)),
        }

    phrases = [
        {**times(r[0][1], r[-1][2]), "text": _text(r), "confidence": 0.9}
        | {"words": [{"text": w, **times(a, b)} for w, a, b, _ in r]}
        for r in _HALVES
    ]
    return {"combinedPhrases": [{"text": _text(_ROWS)}], "phrases": phrases}


def pretty(*objects):
    return "".join(json.dumps(one, indent=1, ensure_ascii=False) + "\n" for one in objects)


def lines(*objects):
    return "".join(json.dumps(one) + "\n" for one in objects)


_LISTED = [{"word": w, "start": a, "end": b} for w, a, b, _ in _ROWS]
_BATCH = {
    "gs://b/call.wav": {
        "inlineResult": {"transcript": {"results": _google("startOffset", "endOffset")}}
    }
}
_INTERIM = {"type": "Results", "is_final": False, "channel": _deepgram(_ROWS[:1])}

# By file name: the format, what is known of each word (times, confidence), and the text.
SAMPLES = {
    "whisper.json": ("whisper", "tc", lines({"text": " " + _text(_ROWS), "segments": _whisper()})),
    "whisper-plain.json": ("whisper", "", lines({"segments": _whisper(False), "language": "en"})),
    "whisper.jsonl": ("whisper", "tc", lines(*_whisper())),
    "faster-whisper.json": ("whisper", "tc", pretty(_whisper())),
    "faster-whisper-tuples.json": (
        "whisper",
        "tc",
        pretty(_segments(lambda w, a, b, c: [a, b, w, c])),
    ),
    "whisperx.json": (
        "whisper",
        "tc",
        pretty(
            {
                "segments": _segments(
                    lambda w, a, b, c: {"word": w, "start": a, "end": b, "score": c}, ""
                )
            }
        ),
    ),
    "openai.json": ("whisper", "t", pretty({"segments": _segments(), "words": _LISTED})),
    "cpp.json": ("whisper.cpp", "", pretty(_cpp(False))),
    "cpp-full.json": ("whisper.cpp", "tc", pretty(_cpp(True))),
    "vosk.json": (
        "vosk",
        "tc",
        lines({"text": ""}) + pretty({"partial": "hello"}, *map(_vosk, _HALVES)),
    ),
    "google-v1.json": ("google", "tc", pretty({"results": _google("startTime", "endTime")})),
    "google-v2.json": ("google", "tc", pretty({"done": True, "response": {"results": _BATCH}})),
    "google-diarised.json": ("google", "tc", pretty(_diarised())),
    "amazon.json": ("amazon", "tc", lines(_amazon())),
    "azure-real-time.jsonl": ("azure", "tc", lines(*_azure(False))),
    "azure-batch.json": (
        "azure",
        "tc",
        pretty({"source": "https://x/a.wav?k=1", "recognizedPhrases": _azure(True)}),
    ),
    "azure-fast.json": ("azure", "t", pretty(_fast())),
    "deepgram.json": (
        "deepgram",
        "tc",
        pretty({"metadata": {}, "results": {"channels": [_deepgram(_ROWS)]}}),
    ),
    "deepgram-live.jsonl": (
        "deepgram",
        "tc",
        lines(
            _INTERIM,
            *({"is_final": True, "channel": _deepgram(r)} for r in _HALVES),
            {"type": "Metadata"},
        ),
    ),
    "nemo.json": (
        "nemo",
        "t",
        lines({"audio_filepath": "a/call.wav", "pred_text": _text(_ROWS), "word": _LISTED}),
    ),
    "pipeline.json": (
        "json",
        "t",
        pretty(
            {
                "text": _text(_ROWS),
                "chunks": [{"text": w, "timestamp": [a, b]} for w, a, b, _ in _ROWS],
            }
        ),
    ),
    "words.csv": (
        "csv",
        "tc",
        "id,word,start,end,confidence\n"
        + "".join(f'call,"{w}",{a},{b},{c}\n' for w, a, b, c in _ROWS),
    ),
    "whisper.tsv": (
        "tsv",
        "",
        "start\tend\ttext\n0\t1000\tHello, café.\n2000\t3250\tWell-known doors\n",
    ),
    "plain.srt": (
        "srt",
        "",
        "1\n00:00:00,000 --> 00:00:01,000\n<i>Hello,</i>\ncafé.\n\n"
        "2\n00:00:02,000 --> 00:00:03,250\n{\\an8}- Well-known doors\n",
    ),
    "plain.vtt": (
        "vtt",
        "",
        "WEBVTT\nKind: captions\n\nintro\n00:00.000 --> 00:01.000 align:start\n"
        "<v Ann>Hello, caf&#233;.\n\n"
        "NOTE not\nsaid\n\n00:02.000 --> 00:03.250\n[SPEAKER_01]: Well-known&nbsp;doors\n",
    ),
    "printed.txt": (
        "whisper-log",
        "",
        "Detected language: English\n[00:00.000 --> 00:01.000]  Hello, café.\n"
        "[00:02.000 --> 00:03.250]  Well-known doors\n",
    ),
}
WITH_RIVAL = [
    name for name in SAMPLES if name.startswith(("google", "amazon", "azure-r", "azure-b"))
]
