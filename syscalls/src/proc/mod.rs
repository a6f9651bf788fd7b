//! The files under `/proc` that describe the guest. The host's own would describe the emulator,
//! and macOS has none. Every other path under `/proc` is the host's.

mod machine;
mod process;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::abi::fs::Fd;
use crate::abi::stat::FileKind;
use crate::abi::{Errno, Result};
use crate::handler::Context;

/// What a path under `/proc` names.
pub enum Node {
    /// A file, with what it holds at this moment.
    File(Vec<u8>),
    Link(PathBuf),
    Directory(Vec<(OsString, FileKind)>),
    /// The link to one of the guest's descriptors.
    Descriptor(Fd),
    /// The guest's memory.
    Memory,
}

/// What makes the file that describes a thread.
type Writer = fn(&mut Context<'_>, u32) -> Result<Vec<u8>>;

const FILES: [(&str, Writer); 8] = [
    ("auxv", process::auxv),
    ("cmdline", process::cmdline),
    ("comm", process::comm),
    ("environ", process::environ),
    ("maps", process::maps),
    ("stat", process::stat),
    ("statm", process::statm),
    ("status", process::status),
];

const OTHERS: [(&str, FileKind); 6] = [
    ("cwd", FileKind::LNK),
    ("exe", FileKind::LNK),
    ("fd", FileKind::DIR),
    ("mem", FileKind::REG),
    ("root", FileKind::LNK),
    ("task", FileKind::DIR),
];

/// The node at an absolute path, or `None` if the path is the host's.
pub fn lookup(cx: &mut Context<'_>, path: &Path) -> Result<Option<Node>> {
    let Some(names) = path
        .strip_prefix("/proc")
        .ok()
        .and_then(|rest| rest.iter().map(|name| name.to_str()).collect::<Option<Vec<_>>>())
    else {
        return Ok(None);
    };
    let (pid, tid) = (cx.task.pid, cx.task.tid);
    Ok(Some(match names[..] {
        ["cpuinfo"] => Node::File(machine::cpuinfo().into()),
        ["meminfo"] => Node::File(machine::meminfo().into()),
        ["version"] => Node::File(machine::version().into()),
        ["self"] => Node::Link(pid.to_string().into()),
        ["thread-self"] => Node::Link(format!("{pid}/task/{tid}").into()),
        ["self", ref rest @ ..] => return of_thread(cx, pid, rest),
        ["thread-self", ref rest @ ..] => return of_thread(cx, tid, rest),
        [id, ref rest @ ..] => {
            return own_id(cx, id).map_or(Ok(None), |id| of_thread(cx, id, rest));
        }
        [] => return Ok(None),
    }))
}

fn own_id(cx: &Context<'_>, name: &str) -> Option<u32> {
    name.parse().ok().filter(|&id| id == cx.task.pid || cx.task.process.threads.lock().contains(id))
}

fn of_thread(cx: &mut Context<'_>, tid: u32, names: &[&str]) -> Result<Option<Node>> {
    let process = &cx.task.process;
    let numbered = |numbers: Vec<u32>, kind| {
        Node::Directory(
            numbers.into_iter().map(|number| (number.to_string().into(), kind)).collect(),
        )
    };
    let descriptors = || process.descriptors.lock().numbers();
    Ok(Some(match *names {
        [] => {
            let files = FILES.iter().map(|&(name, _)| (name, FileKind::REG));
            Node::Directory(files.chain(OTHERS).map(|(name, kind)| (name.into(), kind)).collect())
        }
        ["cwd"] => Node::Link(process.paths.to_guest(&std::env::current_dir()?)),
        ["exe"] => Node::Link(process.image.lock().path.clone()),
        ["root"] => Node::Link("/".into()),
        ["mem"] => Node::Memory,
        ["fd"] => {
            numbered(descriptors().into_iter().map(|fd| fd.0 as u32).collect(), FileKind::LNK)
        }
        ["fd", number] => Node::Descriptor(
            number
                .parse()
                .ok()
                .map(Fd)
                .filter(|fd| descriptors().contains(fd))
                .ok_or(Errno::ENOENT)?,
        ),
        ["task"] => numbered(process.threads.lock().ids(), FileKind::DIR),
        ["task", id, ref rest @ ..] => {
            return of_thread(cx, own_id(cx, id).ok_or(Errno::ENOENT)?, rest);
        }
        // The host's would show the emulator's descriptors and memory.
        [
            "fd" | "fdinfo" | "map_files" | "smaps" | "smaps_rollup" | "pagemap" | "numa_maps",
            ..,
        ] => return Err(Errno::ENOENT),
        [name] => {
            // A main thread that has ended is described by the one that asks.
            let tid = if process.threads.lock().contains(tid) { tid } else { cx.task.tid };
            let writer = FILES.iter().find(|file| file.0 == name);
            return writer.map(|(_, write)| write(cx, tid).map(Node::File)).transpose();
        }
        _ => return Ok(None),
    }))
}
