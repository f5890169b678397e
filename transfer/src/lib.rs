//! Import and export of eraset members.
