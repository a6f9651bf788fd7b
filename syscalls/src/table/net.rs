//! The calls on sockets and System V IPC.

rows! {}
