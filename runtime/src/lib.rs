//! Internal to egic: values, and what can be done to them without running code.
