//! A program that is stopped at `main`, whose functions the host can call.
//!
//! A call is a frame below the stopped thread's stack pointer, whose return address can never be
//! mapped. The ordinary run loop does the rest, so the function may bind lazily, make system calls,
//! start threads or take signals.

use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;
use std::{fmt, io};

use jmpslot_syscalls::Placement;
use jmpslot_syscalls::abi::{Addr, Prot, Registers};
use zerocopy::IntoBytes;

use super::view;
use crate::error::{Error, Problem};
use crate::link::Report;
use crate::loader::{Export, Inventory, Loaded, Settings};
use crate::memory::{BadAddress, Label, Layout, Mapping};
use crate::modules::Modules;
use crate::process::{Invocation, Options, Paused};
use crate::text::Shown;
use crate::trace::Event;

/// Where a called function returns to. The linker's traps are lower in the same page.
const RETURN: Addr = Addr(Layout::END.0 + 0x800);
/// The function of every libc that is given `main`, and runs the program's constructors.
const LIBC_START: &str = "__libc_start_main";

/// What [`Command::load`](crate::Command::load) gives: a program whose constructors have run, and
/// whose `main` has not.
///
/// Its code, on any of its threads, runs only during a call. If it faults, exits or runs out of
/// time, that call fails with [`Error::ending`], and the guest is gone. Dropping it runs no
/// destructors and flushes no buffers.
///
/// ```
/// let mut guest = jmpslot::Command::demo().load()?;
/// let slot = guest.report()?.binding("demo", "greet").unwrap().clone();
/// assert_eq!(slot.to.as_deref(), Some("libgreet.so"));
/// assert_eq!(slot.address, Some(guest.symbol("greet")?));
/// guest.call("greet", &[])?;
/// # Ok::<(), jmpslot::Error>(())
/// ```
pub struct Guest {
    process: Paused,
    events: Receiver<Event>,
}

impl Guest {
    pub(crate) fn new(
        invocation: Invocation,
        mut settings: Settings,
        mut options: Options,
    ) -> Result<Self, Error> {
        let uses_libc = match super::survey(&invocation, &settings, &options)? {
            Some(mut it) => Inventory::take(&mut it.linker, &it.memory, &it.in_memory)?
                .program_imports(LIBC_START),
            None => true,
        };
        let (sender, events) = channel();
        let mut observer = options.observer.take();
        options.observer = Some(Box::new(move |event: &Event| {
            observer.iter_mut().try_for_each(|observer| observer.event(event))?;
            sender.send(event.clone()).map_err(io::Error::other)
        }));
        settings.tracing = Some(options.details);

        let task = format!("loading {}", Shown::path(&invocation.path));
        let mut guest = Self { process: Paused::start(invocation, settings, options)?, events };
        guest.run_to(guest.process.image()?.entry, &task)?;
        if uses_libc && let Some(Export::At(start)) = guest.find(LIBC_START)? {
            guest.run_to(start, &task)?;
            let machine = &guest.process.image()?.machine;
            let main = machine.memory.get(machine.cpu.registers().esp + 4).map_err(unmapped)?;
            guest.run_to(main, &task)?;
        }
        Ok(guest)
    }

    /// The objects, mappings and bindings as they are now.
    pub fn report(&mut self) -> Result<Report, Error> {
        view::report(&mut self.process)
    }

    /// The address of `name` or `name@version`: what `dlsym` would give, or else what the
    /// program's own symbol table says. For an IFUNC, it runs the resolver.
    pub fn symbol(&mut self, name: &str) -> Result<u32, Error> {
        let shown = Shown(name.as_bytes());
        match self.find(name)? {
            Some(Export::At(address)) => Ok(address.0),
            Some(Export::ResultOf(resolver)) => self.call_at(resolver.0, &[]),
            Some(Export::ThreadLocal) => Err(Problem::Usage(format!(
                "{shown} is thread-local, and has no one address; call a function that returns its address"
            ))
            .into()),
            None => Err(Problem::Undefined {
                list: format!("no loaded object exports {shown}, and the program's symbol table lacks it\n"),
                advice: "check the name, and that the symbol is not hidden or stripped".into(),
            }
            .into()),
        }
    }

    /// Calls the function that [`symbol`](Self::symbol) finds, with `args` on the stack as in C,
    /// and returns `eax`. The command's time limit holds for each call by itself.
    pub fn call(&mut self, name: &str, args: &[u32]) -> Result<u32, Error> {
        let function = Addr(self.symbol(name)?);
        self.enter(function, args, &format!("the call of {}", Shown(name.as_bytes())))
    }

    /// Calls the function at an address.
    pub fn call_at(&mut self, function: u32, args: &[u32]) -> Result<u32, Error> {
        self.enter(Addr(function), args, &format!("the call of {}", Addr(function)))
    }

    /// Changes the time limit of later calls.
    pub fn set_timeout(&mut self, limit: Option<Duration>) {
        self.process.set_limit(limit);
    }

    /// Copies `bytes` to new guest memory, with a NUL after them, and returns their address.
    pub fn allocate(&mut self, bytes: impl AsRef<[u8]>) -> Result<u32, Error> {
        let (bytes, memory) = (bytes.as_ref(), &mut self.process.image_mut()?.machine.memory);
        let len = u32::try_from(bytes.len() + 1).unwrap_or(u32::MAX);
        let mapping = Mapping::zeroes(len, Prot::READ | Prot::WRITE, Label::Plain);
        let start = memory.map(Placement::Near(Addr::NULL), &mapping).map_err(|errno| {
            Problem::Usage(format!(
                "cannot give the guest {} bytes: {errno}; ask for fewer",
                bytes.len()
            ))
        })?;
        memory.write(start, bytes).map_err(unmapped)?;
        Ok(start.0)
    }

    /// Reads `len` bytes that the guest could read.
    pub fn read(&self, address: u32, len: u32) -> Result<Vec<u8>, Error> {
        let memory = &self.process.image()?.machine.memory;
        // One byte more than can be read gives the error, with no vast buffer.
        let readable = memory.accessible(Addr(address), len, Prot::READ);
        let mut bytes = vec![0; len.min(readable.saturating_add(1)) as usize];
        memory.read(Addr(address), &mut bytes).map_err(unmapped)?;
        Ok(bytes)
    }

    /// Reads a 32-bit word.
    pub fn read_word(&self, address: u32) -> Result<u32, Error> {
        self.process.image()?.machine.memory.get(Addr(address)).map_err(unmapped)
    }

    /// Reads a C string, without its NUL.
    pub fn read_string(&self, address: u32) -> Result<Vec<u8>, Error> {
        let memory = &self.process.image()?.machine.memory;
        let bytes = (0..=u32::MAX).map(|index| memory.get(Addr(address) + index).map_err(unmapped));
        bytes.take_while(|byte| !matches!(byte, Ok(0u8))).collect()
    }

    /// Writes as a debugger would, to read-only pages too.
    pub fn write(&mut self, address: u32, bytes: impl AsRef<[u8]>) -> Result<(), Error> {
        let memory = &mut self.process.image_mut()?.machine.memory;
        memory.poke(Addr(address), bytes.as_ref()).map_err(unmapped)
    }

    /// The events since this was last called, or since loading began. They outlast the guest.
    pub fn take_events(&mut self) -> Vec<Event> {
        self.events.try_iter().collect()
    }

    fn find(&self, name: &str) -> Result<Option<Export>, Error> {
        let Loaded { linker, machine, in_memory, entry, .. } = self.process.image()?;
        let exported = linker.as_ref().and_then(|linker| linker.export(name, &machine.memory));
        Ok(exported.or_else(|| {
            let (program, own) = Modules::new(&machine.memory, in_memory).at(*entry)?;
            Some(Export::of(program.symbol(name)?, *entry - own))
        }))
    }

    fn run_to(&mut self, address: Addr, task: &str) -> Result<(), Error> {
        self.process.image_mut()?.machine.cpu.watch(address);
        self.process.run_until(task, |image| image.machine.cpu.eip() == address)?;
        self.process.image_mut()?.machine.cpu.unwatch(address);
        Ok(())
    }

    fn enter(&mut self, function: Addr, args: &[u32], task: &str) -> Result<u32, Error> {
        let machine = &mut self.process.image_mut()?.machine;
        let (before, fpu) = (machine.cpu.registers(), machine.cpu.fpu());
        // The ABI wants the arguments aligned to 16.
        let size = u32::try_from(size_of_val(args)).unwrap_or(u32::MAX);
        let esp = Addr(before.esp.0.saturating_sub(size) & !15) - 4;
        machine.memory.write(esp, [&[RETURN.0], args].concat().as_bytes()).map_err(unmapped)?;
        machine.cpu.set_registers(&Registers { eip: function, esp, ..before });

        self.process.renew_limit();
        self.process.run_until(task, |image| image.machine.cpu.eip() == RETURN)?;

        // The function may have set up TLS, or left a result on the x87's stack.
        let cpu = &mut self.process.image_mut()?.machine.cpu;
        let after = cpu.registers();
        cpu.set_registers(&Registers { fs: after.fs, gs: after.gs, ..before });
        cpu.set_fpu(&fpu);
        Ok(after.eax)
    }
}

impl fmt::Debug for Guest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Guest").finish_non_exhaustive()
    }
}

fn unmapped(bad: BadAddress) -> Error {
    let address = bad.address;
    Problem::Usage(format!(
        "the guest has no usable memory at {address}; its report lists the mappings"
    ))
    .into()
}
