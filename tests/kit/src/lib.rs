//! Support for the tests and the benchmark that run i386 programs.
