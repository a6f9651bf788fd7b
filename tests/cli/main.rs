//! The command line as a user meets it: options, messages, exit statuses and reports.

mod addresses;
mod calls;
mod challenge;
mod core_files;
mod crashes;
mod diff;
mod doctor;
mod formats;
mod handmade;
mod limits;
mod link;
mod manual;
mod odd_files;
mod options;
mod qemu;
mod refusals;
mod relocations;
mod sandbox;
mod saved_text;
mod support;
mod timeout;
mod tracing;
mod verify;
