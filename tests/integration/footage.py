"""Videos for tests, made with PyAV."""

from fractions import Fraction

import av
import numpy as np

RATE = 30


def write_video(
    path,
    frames,
    codec="libx264",
    pixels="yuv420p",
    *,
    times=None,
    sound_seconds=0,
    prepare=lambda stream: None,
    conversion=None,
    **container_arguments,
):
    """`times` are in frames, and those below 0 are trimmed off by an MP4's edit list."""
    with av.open(str(path), "w", **container_arguments) as container:
        stream = container.add_stream(codec, RATE, {"crf": "8"} if "lib" in codec else {})
        stream.height, stream.width = frames[0].shape[:2]
        stream.pix_fmt, stream.codec_context.time_base = pixels, Fraction(1, RATE)
        prepare(stream)
        sound = container.add_stream("aac", 8000, layout="mono") if sound_seconds else None
        for time, array in zip(times or range(len(frames)), frames, strict=True):
            frame = av.VideoFrame.from_ndarray(array).reformat(format=pixels, **conversion or {})
            frame.pts, frame.time_base = time, Fraction(1, RATE)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
        if sound:
            silence = np.zeros((1, 8000 * sound_seconds), np.float32)
            samples = av.AudioFrame.from_ndarray(silence, "fltp", "mono")
            samples.sample_rate, samples.pts = 8000, 0
            container.mux([*sound.encode(samples), *sound.encode()])
    return path
