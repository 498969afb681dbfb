"""SAM 2's mask decoder, run from the library's weights.

A prompt has a few tokens and its window hundreds of cells. So each projection of the cells is
folded into the tokens instead, which gives the same result for half the products.
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from copart_engine.models.protocols import STRIDE, TOKEN

_SIDE = TOKEN // STRIDE  # logits along a cell
_GUESSES = slice(1, 4)  # of the four masks; the first is for prompts that leave no doubt


def as_cells(fine: Tensor, middle: Tensor, coarse: Tensor) -> Tensor:
    """(n, rows, columns, D) with all that the levels have for each cell, so a window is a slice."""
    count, rows, columns, _ = coarse.shape
    fine = fine.reshape(count, rows, 2, 2, columns, 2, 2, -1).permute(0, 1, 4, 2, 5, 3, 6, 7)
    middle = middle.reshape(count, rows, 2, columns, 2, -1).transpose(2, 3)
    return torch.cat([coarse, middle.flatten(3), fine.flatten(3)], -1)


def decode(decoder: Any, cells: Tensor, places: Tensor, prompts: Tensor) -> tuple[Tensor, Tensor]:
    """(n, 3, rows, columns) logits and (n, 3) expected IoUs.

    `cells` has a window for each of the (n, tokens, D) prompts, and `places` codes its cells.
    """
    count, rows, columns, _ = cells.shape
    width, cells = prompts.shape[-1], cells.flatten(1, 2)
    outputs = [decoder.obj_score_token.weight, decoder.iou_token.weight, decoder.mask_tokens.weight]
    given = torch.cat([torch.cat(outputs).expand(count, -1, -1), prompts], 1)
    tokens, image = _exchanged(decoder.transformer, given, cells[..., :width], places.flatten(0, 1))
    middle = _doubled(decoder.upscale_conv1, image, cells[..., width : 2 * width])
    norm = decoder.upscale_layer_norm
    middle = functional.layer_norm(middle, norm.normalized_shape, norm.weight, norm.bias, norm.eps)
    fine = _doubled(decoder.upscale_conv2, functional.gelu(middle), cells[..., 2 * width :])
    heads = list(enumerate(decoder.output_hypernetworks_mlps, 2))[_GUESSES]
    weights = torch.stack([head(tokens[:, n]) for n, head in heads], 1)
    logits = weights @ functional.gelu(fine).flatten(1, -2).mT
    logits = logits.reshape(count, -1, rows, columns, 2, 2, 2, 2).permute(0, 1, 2, 4, 6, 3, 5, 7)
    ious = decoder.iou_prediction_head(tokens[:, 1])[:, _GUESSES]
    return logits.reshape(count, -1, rows * _SIDE, columns * _SIDE), ious


def _exchanged(
    transformer: Any, given: Tensor, image: Tensor, places: Tensor
) -> tuple[Tensor, Tensor]:
    """Tokens and cells, after attending to each other."""
    tokens, image = given, image.contiguous()
    for number, layer in enumerate(transformer.layers):
        if number:
            tokens = tokens + _among_tokens(layer.self_attn, tokens + given, tokens)
        else:
            tokens = _among_tokens(layer.self_attn, tokens, tokens)
        tokens, placed = layer.layer_norm1(tokens), image + places
        seen = _from_cells(layer.cross_attn_token_to_image, tokens + given, placed, image)
        tokens = layer.layer_norm2(tokens + seen)
        tokens = layer.layer_norm3(tokens + layer.mlp(tokens))
        told = _from_tokens(layer.cross_attn_image_to_token, placed, tokens + given, tokens)
        image = layer.layer_norm4(told.add_(image))
    seen = _from_cells(transformer.final_attn_token_to_image, tokens + given, image + places, image)
    return transformer.layer_norm_final_attn(tokens + seen), image


def _among_tokens(attention: Any, placed: Tensor, tokens: Tensor) -> Tensor:
    projected = attention.q_proj(placed), attention.k_proj(placed), attention.v_proj(tokens)
    queries, keys, values = (_by_head(attention, each).transpose(1, 2) for each in projected)
    mixed = functional.scaled_dot_product_attention(queries, keys, values)
    return torch.as_tensor(attention.o_proj(mixed.transpose(1, 2).flatten(2)))


def _from_cells(attention: Any, asking: Tensor, placed: Tensor, image: Tensor) -> Tensor:
    """The keys' bias is the same for every cell, and so drops out."""
    queries = _by_head(attention, attention.q_proj(asking)) * attention.scaling
    seen = (_folded(queries, attention.k_proj.weight) @ placed.mT).softmax(-1) @ image
    heads = attention.num_attention_heads
    projection = attention.v_proj.weight.unflatten(0, (heads, -1))
    values = torch.einsum("nhtc,hdc->nthd", torch.unflatten(seen, 1, (heads, -1)), projection)
    return torch.as_tensor(attention.o_proj(values.flatten(2) + attention.v_proj.bias))


def _from_tokens(attention: Any, placed: Tensor, asked: Tensor, tokens: Tensor) -> Tensor:
    keys = _by_head(attention, attention.k_proj(asked)) * attention.scaling
    offsets = (keys * _by_head(attention, attention.q_proj.bias)).sum(-1).mT.flatten(1)
    scores = (_folded(keys, attention.q_proj.weight) @ placed.mT).add_(offsets[..., None])
    heads = attention.num_attention_heads
    shares = torch.unflatten(scores, 1, (heads, -1)).softmax(2).flatten(1, 2)
    values = _folded(_by_head(attention, attention.v_proj(tokens)), attention.o_proj.weight.T)
    values += attention.o_proj.bias / heads  # each head's shares sum to 1
    return shares.mT @ values


def _by_head(attention: Any, values: Tensor) -> Tensor:
    return values.reshape(*values.shape[:-1], attention.num_attention_heads, -1)


def _folded(tokens: Tensor, weight: Tensor) -> Tensor:
    """(n, heads * tokens, D) from (n, tokens, heads, d), through each head's rows of a weight."""
    own = weight.reshape(*tokens.shape[2:], -1)
    return torch.einsum("nthd,hdc->nhtc", tokens, own).flatten(1, 2)


def _doubled(convolution: Any, coarse: Tensor, finer: Tensor) -> Tensor:
    """A 2x2 transposed convolution, which gives each place a new axis of four, plus `finer`."""
    weight = convolution.weight.permute(2, 3, 1, 0).flatten(0, 2)
    doubled = functional.linear(coarse, weight, convolution.bias.repeat(4))
    doubled.view(finer.shape).add_(finer)
    return doubled.reshape(*coarse.shape[:-1], 4, -1)
