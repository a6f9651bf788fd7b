//! The queries that only lldb makes.

use jmpslot_syscalls::MappingInfo;
use jmpslot_syscalls::abi::Prot;

use super::link::{self, hex};
use crate::process::debug::Debuggee;
use crate::text::bytes_of;

/// What lldb is told that it debugs, whatever the host is.
const TRIPLE: &[u8] = b"i386-pc-linux-gnu";

/// The reply, if the packet is one of them.
pub fn answer(packet: &[u8], debuggee: &Debuggee<'_>) -> Option<String> {
    let machine = || format!("triple:{};ostype:linux;endian:little;ptrsize:4;", hex(TRIPLE));
    match packet {
        b"qHostInfo" => Some(machine() + "watchpoint_exceptions_received:after;"),
        // gdbstub would give the id in decimal.
        b"qProcessInfo" => Some(format!("pid:{:x};{}", debuggee.pid(), machine())),
        _ => {
            let address = link::number(packet.strip_prefix(b"qMemoryRegionInfo:")?)?;
            Some(region(address, &debuggee.image().machine.memory.mappings()))
        }
    }
}

/// The mapping at `address`, or the gap from there to the next.
fn region(address: u64, mappings: &[MappingInfo]) -> String {
    let start = |mapping: &MappingInfo| u64::from(mapping.start.0);
    let next = mappings.iter().find(|mapping| start(mapping) + u64::from(mapping.len) > address);
    let Some(mapping) = next.filter(|mapping| start(mapping) <= address) else {
        return format!("start:{address:x};size:{:x};", next.map_or(u64::MAX, start) - address);
    };
    let letters = [(Prot::READ, 'r'), (Prot::WRITE, 'w'), (Prot::EXEC, 'x')].into_iter();
    let letters: String = letters.filter(|it| mapping.prot.contains(it.0)).map(|it| it.1).collect();
    let (start, size, name) = (start(mapping), mapping.len, hex(bytes_of(&mapping.name)));
    format!("start:{start:x};size:{size:x};permissions:{letters};name:{name};")
}
