//! Internal to egic: canonical symbolic values.
