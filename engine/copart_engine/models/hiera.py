"""SAM 2's image encoder, run from the library's weights in about half the library's time.

On a processor it goes through a picture in strips that stay in the cache, and attends by plain
products, since torch's fused attention gains nothing from bfloat16 there.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from copart_engine.models.protocols import CANVAS, STRIDE, TOKEN

_STRIP = 400_000  # numbers that a layer takes at once on a processor
_QUERIES = 256  # likewise, of those that attend to a whole picture


class ImageEncoder:
    """Pictures are (n, height, width, channels) throughout."""

    def __init__(self, network: Any) -> None:
        self._network, self._backbone = network, network.vision_encoder.backbone
        self._places: Tensor = self._backbone._get_pos_embed((CANVAS // STRIDE,) * 2)

    def __call__(self, pictures: Tensor) -> list[Tensor]:
        """From (n, 3, height, width), the three levels that the decoder takes, the finest first."""
        backbone, neck = self._backbone, self._network.vision_encoder.neck
        state, stages = backbone.patch_embed(pictures), []
        state = state + self._middle_places(*state.shape[1:3])
        for number, block in enumerate(backbone.blocks):
            state = _in_strips(partial(_block, block), state, block.window_size or state.shape[1])
            if number in backbone.stage_ends:
                stages.append(state)
        decoder, laterals = self._network.mask_decoder, neck.convs[::-1]
        coarse, top = (_pointwise(laterals[n], stages[n]) for n in (2, 3))
        coarse = coarse + top.repeat_interleave(2, 1).repeat_interleave(2, 2)
        return [
            _through_both(laterals[0], decoder.conv_s0, stages[0]),
            _through_both(laterals[1], decoder.conv_s1, stages[1]),
            coarse + self._network.no_memory_embedding.flatten(),
        ]

    def _middle_places(self, height: int, width: int) -> Tensor:
        window = 2 * TOKEN // STRIDE  # the backbone's, whose pattern must not shift
        top, left = ((CANVAS // STRIDE - side) // (2 * window) * window for side in (height, width))
        return self._places[:, top : top + height, left : left + width]


def _in_strips(work: Callable[[Tensor], Tensor], state: Tensor, multiple: int) -> Tensor:
    rows = max(_STRIP // (state[:, 0].numel() * multiple), 1) * multiple
    if state.device.type != "cpu" or rows >= state.shape[1]:
        return work(state)
    return torch.cat([work(strip) for strip in torch.split(state, rows, 1)], 1)


def _block(block: Any, state: Tensor) -> Tensor:
    normed = block.layer_norm1(state)
    if block.query_stride:
        state = _halved(block.proj(normed))
    attended = _attended(block.attn, normed, block.window_size)
    state = state + block.attn.proj(attended[:, : state.shape[1], : state.shape[2]].contiguous())
    return _in_strips(lambda strip: strip + block.mlp(block.layer_norm2(strip)), state, 1)


def _attended(attention: Any, normed: Tensor, window: int) -> Tensor:
    """Within square windows, or within the whole. It is padded to whole windows."""
    count, height, width, _ = normed.shape
    tall, wide, heads = window or height, window or width, attention.num_attention_heads
    rows, columns = -(-height // tall), -(-width // wide)
    projected = attention.qkv(normed)
    if (rows * tall, columns * wide) != (height, width):  # padding with zeros would give the bias
        padded = attention.qkv.bias.repeat(count, rows * tall, columns * wide, 1)
        padded[:, :height, :width] = projected
        projected = padded
    queries, keys, values = projected.chunk(3, -1)
    if attention.query_stride:
        queries = _halved(queries)

    def by_window(grid: Tensor) -> Tensor:
        split = grid.reshape(
            count, rows, grid.shape[1] // rows, columns, grid.shape[2] // columns, heads, -1
        )
        return split.permute(0, 1, 3, 5, 2, 4, 6).flatten(4, 5).flatten(0, 2)

    mixed = _mixed(by_window(queries), by_window(keys), by_window(values))
    mixed = mixed.reshape(count, rows, columns, heads, len(queries[0]) // rows, -1, mixed.shape[-1])
    return mixed.permute(0, 1, 4, 2, 5, 3, 6).reshape(queries.shape)


def _mixed(queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
    if queries.device.type != "cpu" or queries.dtype == torch.float32:
        return functional.scaled_dot_product_attention(queries, keys, values)
    keys, values = (keys * keys.shape[-1] ** -0.5).contiguous().mT, values.contiguous()
    blocks = torch.split(queries, _QUERIES, 2)
    return torch.cat([(block @ keys).softmax(-1) @ values for block in blocks], 2)


def _halved(grid: Tensor) -> Tensor:
    rows = torch.maximum(grid[:, ::2], grid[:, 1::2])
    return torch.maximum(rows[:, :, ::2], rows[:, :, 1::2])


def _pointwise(convolution: Any, grid: Tensor) -> Tensor:
    return functional.linear(grid, convolution.weight.flatten(1), convolution.bias)


def _through_both(first: Any, second: Any, grid: Tensor) -> Tensor:
    """Two 1x1 convolutions as one, which skips the wide layer between them."""
    weight = second.weight.flatten(1) @ first.weight.flatten(1)
    return functional.linear(grid, weight, _pointwise(second, first.bias))
