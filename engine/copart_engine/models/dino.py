"""Features from a DINO vision transformer."""

import numpy as np
import torch

from copart_engine.models.catalogue import ENCODER, Device
from copart_engine.models.devices import as_input, find_device, in_batches, precision_of, running
from copart_engine.models.pretrained import checksum, load_network
from copart_engine.records import Floats, Pixels

_PIXELS_AT_ONCE = {"cpu": 120_000}  # what stays within a processor's cache
_PIXELS_ON_A_GPU = 4_000_000


class DinoEncoder:
    """A `protocols.Encoder`."""

    def __init__(self, model: str, device: Device) -> None:
        self.model, self.device = model, find_device(device)
        network = load_network(model, ENCODER)
        self.weights, self.patch = checksum(network), int(network.config.patch_size)
        # The first DINO's ViT takes only the size that it was trained at, unless told otherwise.
        is_vit = network.config.model_type == "vit"
        self._options = {"interpolate_pos_encoding": True} if is_vit else {}
        self._dtype = precision_of(self.device)
        with running(model, self.device):
            self._network: torch.nn.Module = network.to(self.device, self._dtype).eval()

    def encode(self, pictures: Pixels) -> tuple[Floats, Floats]:
        count, height, width, _ = pictures.shape
        rows, columns, batches = height // self.patch, width // self.patch, []

        def run(batch: slice) -> None:
            given = as_input(pictures[batch], self.device, self._dtype)
            tokens = self._network(given, **self._options).last_hidden_state
            batches.append(tokens.float().cpu().numpy())

        at_once = _PIXELS_AT_ONCE.get(self.device.type, _PIXELS_ON_A_GPU) // (height * width)
        with running(self.model, self.device):
            in_batches(run, count, max(at_once, 1))
        tokens = np.concatenate(batches)
        patches = tokens[:, -rows * columns :]  # the class and register tokens come first
        return tokens[:, 0], patches.reshape(count, rows, columns, -1)
