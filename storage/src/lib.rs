//! Waymark's authenticated index, log and block store.
