//! Internal to egic: source text to syntax tree.
