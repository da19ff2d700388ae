//! Internal to egic: the standard library, compiled at build time, and its native functions.
