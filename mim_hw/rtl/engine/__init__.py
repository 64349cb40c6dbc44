"""The paper's layered decoder and its scheduler. Every core has this one engine."""
