//! The HTTP service of eraset.
