//! Internal to egic: the virtual machine.
