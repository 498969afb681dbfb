"""Where a model runs, at what precision, and in turn with whom."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch

from copart_engine.models.catalogue import Device, EncoderError
from copart_engine.parallel import library_threads
from copart_engine.records import Pixels

_log = logging.getLogger("copart")

_MEAN, _DEVIATION = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)  # ImageNet's, for both models

_turn = threading.Lock()  # one pass takes every core, or the whole GPU
_next = threading.Lock()  # held while waiting, so that no thread goes twice in a row


def find_device(device: Device) -> torch.device:
    """`auto` is the first GPU that this build of torch can run on, or else the CPU."""
    backends = {"cuda": torch.cuda, "mps": torch.backends.mps}
    build = f"torch {torch.__version__}"
    for name in (name for name in backends if device in ("auto", name)):
        if not backends[name].is_available():
            complaint = f"{build} finds no {name} device here. Install a driver and a build"
        elif fault := _fault_of(torch.device(name)):
            complaint = f"{build} cannot run on the {name} device ({fault}). Install a build"
            if device == "auto":
                _log.warning("%s of torch for it. Until then, photos use the CPU.", complaint)
        else:
            return torch.device(name)
        if device == name:
            raise EncoderError(f"{complaint} of torch for it, or choose --device cpu.")
    return torch.device("cpu")


def _fault_of(device: torch.device) -> str | None:
    """torch calls a GPU available even if it, cuBLAS or cuDNN has no code for that generation."""
    try:
        square = torch.ones(1, 1, 4, 4, device=device)
        torch.nn.functional.conv2d(square @ square, square).cpu()
    except (RuntimeError, AssertionError, torch.cuda.DeferredCudaCallError) as error:
        return str(error).strip().partition("\n")[0] or type(error).__name__
    return None


def precision_of(device: torch.device) -> torch.dtype:
    """bfloat16 is over twice as fast where the hardware has it, and far slower elsewhere."""
    if device.type == "cuda":
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        native = device.type == "cpu" and torch.cpu._is_avx512_bf16_supported()
    return torch.bfloat16 if native else torch.float32


@contextmanager
def running(model: str, device: torch.device) -> Iterator[None]:
    """A model's turn at the device. Its faults are no image's."""
    with _next:
        _turn.acquire()
    try:
        if torch.get_num_threads() > library_threads():  # each calling thread has its own count
            torch.set_num_threads(library_threads())
        with torch.inference_mode():
            yield
    except RuntimeError as error:
        raise EncoderError(
            f"The model {model} failed on the {device} device: {error}. "
            "Try another --device, or a smaller model."
        ) from error
    finally:
        _turn.release()


def as_input(pictures: Pixels, device: torch.device, dtype: torch.dtype) -> torch.Tensor:
    """(n, height, width, 3) RGB as the (n, 3, height, width) that a model takes."""
    levels = torch.from_numpy(np.array(pictures)).to(device) / 255
    scaled = (levels - levels.new_tensor(_MEAN)) / levels.new_tensor(_DEVIATION)
    return scaled.permute(0, 3, 1, 2).to(dtype)


def in_batches(work: Callable[[slice], None], count: int, size: int) -> None:
    """Do `work` on slices of `count` items, halving them when memory runs out."""
    start = 0
    while start < count:
        end = min(start + size, count)
        try:
            work(slice(start, end))
            start = end
        except RuntimeError as error:
            # Only CUDA has a class of error for it.
            full = any(words in str(error) for words in ("out of memory", "can't allocate memory"))
            if not full or end - start == 1:
                raise
            size = (end - start) // 2
