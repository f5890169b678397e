//! The load generator, demo and history checker of eraset.
