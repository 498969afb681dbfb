"""Outlines from SAM 2, on pictures of any size and on windows of them.

A small picture or window is coded as the middle of the canvas that SAM was trained on. Stretching
the codes of places over it instead, as the library would, costs 5 to 30 points of IoU.
"""

from functools import partial
from typing import Any

import numpy as np
import torch

from copart_engine.models.catalogue import SEGMENTER, Device
from copart_engine.models.devices import as_input, find_device, in_batches, precision_of, running
from copart_engine.models.pretrained import load_network
from copart_engine.models.protocols import STRIDE, TOKEN
from copart_engine.records import Floats, Integers, Pixels

_TOKENS_AT_ONCE = {"cpu": 2048}  # what stays within a processor's cache
_TOKENS_ON_A_GPU = 1 << 17
_CANVAS = 1024  # pixels a side that it was trained on


class SamSegmenter:
    """A `protocols.Segmenter`."""

    def __init__(self, model: str, device: Device) -> None:
        self.model, self.device = model, find_device(device)
        self.dtype = precision_of(self.device)
        network = load_network(model, SEGMENTER)
        with running(model, self.device):
            # Places need more digits than bfloat16 has, so their codes are made beforehand.
            frequencies = network.shared_image_embedding.positional_embedding
            self.frequencies: torch.Tensor = frequencies.to(self.device, copy=True)
            self.network: Any = network.to(self.device, self.dtype).eval()
            backbone = self.network.vision_encoder.backbone
            canvas = backbone._get_pos_embed((_CANVAS // STRIDE,) * 2)
            backbone._get_pos_embed = partial(_middle_of, canvas)

    def embed(self, pixels: Pixels) -> "_Embedded":
        network, decoder = self.network, self.network.mask_decoder
        with running(self.model, self.device):
            given = as_input(pixels[None], self.device, self.dtype)
            fine, middle, coarse = network.vision_encoder(given).fpn_hidden_states
            coarse = coarse + network.no_memory_embedding.reshape(1, -1, 1, 1)
            return _Embedded(self, [decoder.conv_s0(fine), decoder.conv_s1(middle), coarse])


def _middle_of(canvas: torch.Tensor, shape: tuple[int, int]) -> torch.Tensor:
    window = 2 * TOKEN // STRIDE  # the backbone's, whose pattern must not shift
    top, left = ((_CANVAS // STRIDE - side) // (2 * window) * window for side in shape)
    return canvas[:, top : top + shape[0], left : left + shape[1]]


class _Embedded:
    """A `protocols.EmbeddedPicture`."""

    def __init__(self, segmenter: SamSegmenter, levels: list[torch.Tensor]) -> None:
        self._sam, self._levels = segmenter, levels

    def masks(
        self, prompts: Floats, corners: Integers, window: tuple[int, int]
    ) -> tuple[Floats, Floats]:
        sam, logits, ious = self._sam, [], []

        def run(batch: slice) -> None:
            masks, expected = self._decode(prompts[batch], corners[batch], window)
            logits.append(masks[:, 0].float().cpu().numpy())
            ious.append(expected[:, 0].float().cpu().numpy())

        at_once = _TOKENS_AT_ONCE.get(sam.device.type, _TOKENS_ON_A_GPU) // (window[0] * window[1])
        with running(sam.model, sam.device):
            in_batches(run, len(prompts), max(at_once, 1))
        return np.concatenate(logits), np.concatenate(ious)

    def _decode(
        self, prompts: Floats, corners: Integers, window: tuple[int, int]
    ) -> tuple[torch.Tensor, torch.Tensor]:
        network, (width, height) = self._sam.network, window
        fine, middle, coarse = (
            torch.cat(
                [
                    level[..., n * y : n * (y + height), n * x : n * (x + width)]
                    for x, y in corners.tolist()
                ]
            )
            for n, level in zip((4, 2, 1), self._levels, strict=True)
        )
        centre = np.array(window) / 2
        grid = np.stack(np.meshgrid(np.arange(width), np.arange(height)), -1) + 0.5
        places = self._coded(grid - centre).permute(2, 0, 1).expand(len(prompts), -1, -1, -1)
        encoder = network.prompt_encoder
        roles = torch.from_numpy(prompts[..., 2].astype(np.int64)).to(coarse.device)
        given = self._coded(prompts[..., :2] / TOKEN - corners[:, None] - centre)
        end = encoder.not_a_point_embed.weight.expand(len(prompts), 1, -1)
        masks, ious, *_ = network.mask_decoder(
            image_embeddings=coarse,
            image_positional_embeddings=places,
            sparse_prompt_embeddings=torch.cat([given + encoder.point_embed(roles), end], 1)[
                :, None
            ],
            dense_prompt_embeddings=encoder.no_mask_embed.weight.reshape(1, -1, 1, 1),
            multimask_output=True,
            high_resolution_features=[fine, middle],
        )
        return masks, ious

    def _coded(self, places: Floats) -> torch.Tensor:
        """Fourier features of (..., 2) places, in tokens from the middle."""
        frequencies = self._sam.frequencies
        angles = 2 * np.pi * (frequencies.new_tensor(places * 2 * TOKEN / _CANVAS) @ frequencies)
        return torch.cat([angles.sin(), angles.cos()], -1).to(self._sam.dtype)
