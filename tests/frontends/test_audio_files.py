"""A file is read whole, or the user is told."""

import io
import struct

import av
import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from scarfpy.errors import ScarfError
from scarfpy.frontends.audio import Audio, find_audio, read_audio
from scarfpy.frontends.audio.samples import resample_blocks
from scarfpy.frontends.pauses import cut_at_pauses

RATE = 16000
TIME = np.arange(3 * RATE) / RATE
# Loud and busy at first, then plain: a guess of the length from the first frame is far out.
SOUND = 0.3 * np.sin(2 * np.pi * 300 * TIME * (1 + TIME / 9))
SOUND[: RATE // 2] += np.random.default_rng(0).uniform(-0.3, 0.3, RATE // 2)
SOUND = (np.rint(SOUND * 32768) / 32768).astype(np.float32)


def written(format, samples=SOUND, rate=RATE, **options):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, format=format, **options)
    return file.getvalue()


def encoded(folder, format, codec, rate=RATE, tracks=1, **options):
    with av.open(folder / "made", "w", format=format, options=options) as container:
        for stream in [container.add_stream(codec, rate, layout="mono") for _ in range(tracks)]:
            frame = av.AudioFrame.from_ndarray(SOUND[None], format="fltp", layout="mono")
            frame.sample_rate, frame.pts = RATE, 0
            container.mux([*stream.encode(frame), *stream.encode(None)])
    return (folder / "made").read_bytes()


def seconds(path):
    return len(read_audio(path)) / RATE


def likeness(samples):
    shifts = np.correlate(samples[: 2 * RATE + 3000], SOUND[RATE : 2 * RATE], "valid")
    return shifts.max() / np.square(SOUND[RATE : 2 * RATE]).sum()


@pytest.mark.parametrize(
    ("format", "codec", "rate"),
    [("ipod", "aac", 44100), ("adts", "aac", RATE), ("ipod", "alac", RATE)]
    + [("mp3", "libmp3lame", 22050), ("webm", "libopus", 48000)],
)
def test_compressed_formats_are_told_by_content(write, tmp_path, caplog, format, codec, rate):
    samples = read_audio(write(encoded(tmp_path, format, codec, rate), "misnamed.wav"))
    assert len(samples) / RATE == pytest.approx(3, abs=0.15)
    assert likeness(samples) == pytest.approx(1, abs=0.1)
    assert not caplog.text


def test_mp3_without_a_length_is_read_to_its_end(write):
    whole = written("MP3", bitrate_mode="VARIABLE", compression_level=0.1)
    assert b"Xing" in whole[:100]
    assert seconds(write(whole.replace(b"Xing", b"\0\0\0\0", 1))) == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize("format", ["WAV", "AIFF", "AU", "FLAC", "OGG", "MP3"])
def test_joined_files_are_all_read_whatever_their_rates(write, format):
    slow = written(format, np.c_[SOUND, SOUND], 8000)
    assert seconds(write(written(format) + slow + written(format))) == pytest.approx(12.2, abs=0.3)


@pytest.mark.parametrize("format", ["WAV", "AIFF", "AU", "NIST", "W64", "RF64", "FLAC", "MP3"])
def test_a_file_that_is_cut_short_is_noticed(write, caplog, format):
    whole = written(format)
    assert seconds(write(whole, "whole")) == pytest.approx(3, abs=0.1) and not caplog.text
    assert 0.2 < seconds(write(whole[: len(whole) * 7 // 10], "short")) < 2.8
    assert "short: " in caplog.text


def test_other_losses_are_noticed(write, tmp_path, caplog):
    opus = written("OGG", np.tile(SOUND, 2), subtype="OPUS")
    pages = opus.split(b"OggS")
    movie = encoded(tmp_path, "ipod", "aac", movflags="faststart")
    for name, content in {
        "short.opus": opus[: len(opus) * 7 // 10],
        "gap.opus": b"OggS".join(pages[:4] + pages[5:]),
        "short.m4a": movie[: len(movie) * 7 // 10],
        "two.m4a": encoded(tmp_path, "ipod", "aac", tracks=2),
    }.items():
        assert seconds(write(content, name)) > 0.5
        assert f"{name}: " in caplog.text


@pytest.mark.parametrize("size", [0, 32000, 0xFFFFFFFF])
@pytest.mark.parametrize(
    ("format", "chunk", "order"), [("WAV", b"data", "<"), ("AIFF", b"SSND", ">")]
)
def test_an_unfinished_header_hides_nothing(write, caplog, size, format, chunk, order):
    content = bytearray(written(format))
    struct.pack_into(f"{order}I", content, content.index(chunk) + 4, size)
    struct.pack_into(f"{order}I", content, 4, min(size + 36, 0xFFFFFFFF))
    np.testing.assert_array_equal(read_audio(write(bytes(content))), SOUND)
    assert ("reading them all" in caplog.text) == (size < 10**6)


@pytest.mark.parametrize(
    "tail", [b"LIST" + struct.pack("<I", 4000) + b"x" * 4000, bytes(5000), b"ID3" + b"\7" * 5000]
)
def test_tags_and_padding_are_not_sound(write, caplog, tail):
    np.testing.assert_array_equal(read_audio(write(written("WAV") + tail)), SOUND)
    assert not caplog.text


def test_channels_that_cancel_are_turned_over(write, caplog):
    other = np.random.default_rng(1).uniform(-0.3, 0.3, len(SOUND))
    mixed = read_audio(write(written("WAV", np.c_[SOUND, other]), "two"))
    np.testing.assert_allclose(mixed, (SOUND + other) / 2, atol=1e-4)
    assert not caplog.text
    opposed = np.c_[SOUND, 0.1 - 0.8 * SOUND]
    for samples in (read_audio(write(written("WAV", opposed))), Audio(opposed).samples()):
        np.testing.assert_allclose(samples, 0.9 * SOUND - 0.05, atol=1e-4)
    assert "opposite polarity" in caplog.text


def test_a_playlist_is_not_followed(write):
    write(written("WAV"), "a.wav")
    with pytest.raises(ScarfError, match="not readable as audio"):
        read_audio(write("ffconcat version 1.0\nfile a.wav\n", "list.m4a"))


@pytest.mark.parametrize(("rate", "up", "down"), [(44100, 160, 441), (8000, 2, 1), (48000, 1, 3)])
def test_blocks_are_resampled_as_the_whole_is(rate, up, down):
    blocks = np.split(SOUND, np.sort(np.random.default_rng(rate).integers(len(SOUND), size=9)))
    found = np.concatenate(list(resample_blocks(blocks, rate, RATE)))
    np.testing.assert_allclose(found, resample_poly(SOUND, up, down), atol=1e-6)


def test_a_folder_prefers_the_plain_copy_and_names_what_it_leaves_out(write, tmp_path, caplog):
    files = {name: write(b"", name) for name in ("a.wav", "a.m4a", "b.M4A", "c.pcm")}
    assert find_audio(tmp_path) == {"a": files["a.wav"], "b": files["b.M4A"]}
    assert "c.pcm" in caplog.text


def test_archives_are_read_directly_and_through_lists(write, tmp_path):
    first, second = written("WAV", SOUND[:999]), written("WAV", SOUND[999:])
    ark = write(b"a " + first + b"bb " + second, "recipe/wav.ark")
    scp = write(f"a wav.ark:2\nbb wav.ark:{len(first) + 5}\n", "recipe/data/train/wav.scp")
    for source in (ark, f"ark:{ark}", f"ark,s,cs:{ark}", scp, f"scp:{scp}", scp.parent):
        found = {id: Audio(clip) for id, clip in find_audio(source).items()}
        np.testing.assert_array_equal(np.r_[found["a"].samples(), found["bb"].samples()], SOUND)
        assert found["a"].digest != found["bb"].digest
    write(b"a \0BFM \4\0\0\0\0", "feats.ark")
    for line, message in {"recipe/wav.ark:7": "no audio starts", "feats.ark:2": "features"}.items():
        with pytest.raises(ScarfError, match=message):
            read_audio(find_audio(write(f"a {line}\n", "bad.scp"))["a"])


@pytest.mark.parametrize("joined", [False, True])
def test_segments_cut_recordings(write, tmp_path, joined):
    stereo = np.c_[SOUND, SOUND[::-1]]
    parts = np.split(stereo, 2 if joined else 1)  # which cannot be read by seeking
    write(b"".join(written("FLAC", part) for part in parts), "r.flac")
    write("r flac -c -d -s r.flac |\nb sph2pipe -f wav -p -c 2 r.flac |\n", "wav.scp")
    good = "left r 0.5 2 0\nrest b 2.5 -1\nover r 2 3.3 0\n"
    write(good + "far r 2 9\nback r 2 1\nlost x 0 1\nshort r 1\nthird r 0 1 2\n", "segments")
    for source in (tmp_path, tmp_path / "wav.scp", tmp_path / "segments"):
        errors = []
        found = find_audio(source, on_error=errors.append)
        assert [error.utterance for error in errors] == ["back", "lost", "short"]
    np.testing.assert_array_equal(read_audio(found["left"]), SOUND[8000:32000])
    np.testing.assert_array_equal(read_audio(found["rest"]), SOUND[::-1][40000:])
    np.testing.assert_array_equal(read_audio(found["over"]), SOUND[32000:])
    assert len({Audio(clip).digest for clip in found.values()}) == len(found)
    for id, message in {"far": "lasts 3.00 s", "third": "no channel 2"}.items():
        with pytest.raises(ScarfError, match=message):
            read_audio(found[id])


@pytest.mark.parametrize("seed", range(3))
def test_cuts_fall_in_pauses_and_lose_nothing(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(2, 9, 30) * 500
    level = np.concatenate([np.r_[np.ones(n), np.full(400, 0.01)] for n in lengths])
    spans = cut_at_pauses(level * rng.normal(size=len(level)), 1000, 10)
    starts, ends = np.array(spans).T
    assert starts[0] == 0 and ends[-1] == len(level) and (starts[1:] == ends[:-1]).all()
    assert (ends - starts).max() <= 10_000 and (level[starts[1:]] < 1).all()
