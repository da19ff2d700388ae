//! Internal to egic: syntax tree to register bytecode.
