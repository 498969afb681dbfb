"""The method: arrays in, frozen records out.

The paper's three modules are `part_graph`, `co_parts` and `memory`. `discovery.discover` runs them
to learn, and `recognition.Recogniser` explains an image from what was learned. What differs
between kinds of image is in `exact`, `soft` and `ink`, behind `descriptors.Descriptor`. Photographs
have stages of their own, in `photo`.

Reference: Foo, Hsu and Lee, "Multi-Part Object Representations via Graph Structures and Co-Part
Discovery" (ECO-Net).
"""
