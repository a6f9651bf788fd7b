//! One attempt at one URL.
//!
//! curl does the work. Every Mac has it, it knows the system's certificates and the proxy
//! variables, and the usual TLS libraries for Rust have licences that GPL-2.0-only cannot take.

use std::io::{self, Read, Write};
use std::process::{Child, Command, Stdio};

pub enum TransferError {
    /// The mirror says that it has no such file.
    NotFound,
    /// It sent more than the limit.
    TooLong,
    /// Another attempt may succeed.
    Failed(String),
    NoCurl(io::Error),
    /// What arrived could not be stored.
    Sink(io::Error),
}

/// A connection that is refused, silent or stalled fails within a minute.
const OPTIONS: &str = "--disable --silent --show-error --fail --globoff --location --max-redirs 10 \
    --proto-redir =http,https --connect-timeout 20 --speed-limit 100 --speed-time 30 --config -";

/// curl's exit statuses for an HTTP error, and for a `file:` URL that cannot be read.
const HTTP_ERROR: i32 = 22;
const NO_FILE: i32 = 37;

/// Passes the body, of at most `limit` bytes, to `sink` in pieces.
pub fn get(
    url: &str,
    limit: u64,
    sink: impl FnMut(&[u8]) -> io::Result<()>,
) -> Result<(), TransferError> {
    let mut curl =
        start("curl").or_else(|_| start("/usr/bin/curl")).map_err(TransferError::NoCurl)?;
    let received = converse(&mut curl, url, limit, sink);
    if received.is_err() {
        // It may have ended already.
        let _ = curl.kill();
    }
    let ending = curl.wait_with_output().map_err(failed)?;
    received?;
    let complaint = String::from_utf8_lossy(&ending.stderr);
    let complaint = complaint.lines().next().unwrap_or("curl was stopped");
    let reason = complaint.split_once(") ").map_or(complaint, |(_, reason)| reason);
    match ending.status.code() {
        Some(0) => Ok(()),
        Some(NO_FILE) => Err(TransferError::NotFound),
        Some(HTTP_ERROR) if reason.contains(" 404") => Err(TransferError::NotFound),
        _ => Err(TransferError::Failed(reason.into())),
    }
}

fn start(program: &str) -> io::Result<Child> {
    let mut curl = Command::new(program);
    curl.args(OPTIONS.split_whitespace());
    // curl reads every proxy variable in either case but this one.
    if let (None, Some(proxy)) = (std::env::var_os("http_proxy"), std::env::var_os("HTTP_PROXY")) {
        curl.env("http_proxy", proxy);
    }
    curl.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()
}

fn converse(
    curl: &mut Child,
    url: &str,
    mut limit: u64,
    mut sink: impl FnMut(&[u8]) -> io::Result<()>,
) -> Result<(), TransferError> {
    let (Some(mut input), Some(mut body)) = (curl.stdin.take(), curl.stdout.take()) else {
        return Err(TransferError::Failed("curl has no pipes".into()));
    };
    // On the command line, other users could read a password in the URL.
    let quoted = url.replace('\\', "%5C").replace('"', "%22").replace(' ', "%20");
    writeln!(input, "url = \"{quoted}\"").map_err(failed)?;
    drop(input);
    let mut buffer = vec![0; 1 << 16];
    loop {
        match body.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(count) => {
                limit = limit.checked_sub(count as u64).ok_or(TransferError::TooLong)?;
                sink(&buffer[..count]).map_err(TransferError::Sink)?;
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(failed(error)),
        }
    }
}

fn failed(error: io::Error) -> TransferError {
    TransferError::Failed(error.to_string())
}
