//! What the guest learns of the system that it runs on.

use crate::abi::process::{Personality, Prctl, RELEASE, RandomFlags, Sysinfo, Utsname, VERSION};
use crate::abi::time::Clock;
use crate::abi::{Addr, Errno, PAGE_SIZE, Result, Text};
use crate::handler::Context;
use crate::host::{resources, time};
use crate::user::{Buffer, Out, Str};

pub fn uname(cx: &mut Context<'_>, out: Out<Utsname>) -> Result {
    let [sysname, release, version, machine, domainname] =
        ["Linux", RELEASE, VERSION, "i686", "(none)"].map(|text| Text::new(text.as_bytes()));
    let nodename = Text::new(&resources::machine_name());
    out.write(cx.guest, Utsname { sysname, nodename, release, version, machine, domainname })
}

pub fn sysinfo(cx: &mut Context<'_>, out: Out<Sysinfo>) -> Result {
    const LOAD_UNIT: f64 = 65536.0;
    let machine = resources::machine();
    let mem_unit = if machine.total_memory > u32::MAX.into() { PAGE_SIZE } else { 1 };
    let [totalram, freeram] = [machine.total_memory, machine.free_memory]
        .map(|bytes| (bytes / u64::from(mem_unit)) as u32);
    let uptime = time::now(Clock::BOOTTIME)?.as_secs() as u32;
    let loads = resources::loads().map(|load| (load * LOAD_UNIT) as u32);
    out.write(
        cx.guest,
        Sysinfo { uptime, loads, totalram, freeram, mem_unit, ..Sysinfo::default() },
    )
}

pub fn personality(cx: &mut Context<'_>, new: Personality) -> Result<u32> {
    const QUERY: u32 = u32::MAX;
    let old = cx.task.personality;
    if new.bits() != QUERY {
        cx.task.personality = new.known()?;
    }
    Ok(old.bits())
}

pub fn prctl(cx: &mut Context<'_>, operation: Prctl, argument: Addr) -> Result {
    let mut threads = cx.task.process.threads.lock();
    let name = &mut threads.get(cx.task.tid).name;
    match operation {
        Prctl::SET_NAME => {
            *name = Text::new(&Str(argument).read_up_to(cx.guest, size_of_val(name) - 1)?)
        }
        Prctl::GET_NAME => Out::new(argument).write(cx.guest, *name)?,
        _ => return Err(Errno::EINVAL),
    }
    Ok(())
}

pub fn getrandom(cx: &mut Context<'_>, buffer: Buffer, flags: RandomFlags) -> Result<u32> {
    /// Linux may return less than was asked for, too.
    const MOST: u32 = 32 << 20;
    if flags.known()?.contains(RandomFlags::RANDOM | RandomFlags::INSECURE) {
        return Err(Errno::EINVAL);
    }
    let mut bytes = vec![0; buffer.writable_len(cx.guest)?.min(MOST) as usize];
    resources::random(&mut bytes);
    buffer.fill(cx.guest, &bytes)
}
