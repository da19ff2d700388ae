//! Internal to egic: scalar graphs, and the native loops that evaluate them.
