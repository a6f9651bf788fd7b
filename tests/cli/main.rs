//! The command line as a user meets it: options, messages, exit statuses and reports.

mod calls;
mod crashes;
mod diff;
mod doctor;
mod formats;
mod link;
mod manual;
mod options;
mod refusals;
mod support;
mod timeout;
mod tracing;
mod verify;
