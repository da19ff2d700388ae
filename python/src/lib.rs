//! Internal to egic: the native part of its Python package.
