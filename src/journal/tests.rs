//! The journal in memory and on disk.
