//! The `monitor` commands.

use std::convert::Infallible;
use std::fmt::Write;

use gdbstub::target::ext::monitor_cmd::{ConsoleOutput, MonitorCmd};
use glob::Pattern;
use jmpslot_syscalls::abi::{Addr, Prot};

use super::slots::{self, Object, Slot};
use super::target::Target;
use crate::memory::Memory;
use crate::modules::Modules;
use crate::text::{Shown, base_name, bytes_of};

const HELP: &str = "\
monitor got [GLOB]          Each GOT slot and its state; GLOB is for a symbol or a file's name
monitor break-bind SYMBOL   Stop when a lazy slot of SYMBOL is about to be bound
monitor break-bind          List those symbols
monitor delete-bind SYMBOL  Stop there no longer
monitor help                This list
";

/// How much text goes in one packet.
const PIECE: usize = 1024;

impl MonitorCmd for Target<'_, '_> {
    fn handle_monitor_cmd(
        &mut self,
        command: &[u8],
        mut output: ConsoleOutput<'_>,
    ) -> Result<(), Infallible> {
        let command = String::from_utf8_lossy(command);
        let text = match command.split_whitespace().collect::<Vec<_>>()[..] {
            [] | ["help"] => HELP.into(),
            ["got"] => self.got("*"),
            ["got", glob] => self.got(glob),
            ["break-bind"] => self.list_binds(),
            ["break-bind", symbol] => self.break_bind(symbol),
            ["delete-bind", symbol] => self.delete_bind(symbol),
            _ => format!("There is no command `{}`. These are all:\n{HELP}", command.trim()),
        };
        for piece in text.as_bytes().chunks(PIECE) {
            output.write_raw(piece);
            output.flush();
        }
        Ok(())
    }
}

impl Target<'_, '_> {
    fn got(&self, glob: &str) -> String {
        let pattern = match Pattern::new(glob) {
            Ok(pattern) => pattern,
            Err(error) => return format!("`{glob}` is no glob: {}.\n", error.msg),
        };
        let matches = |name: &[u8]| pattern.matches(&String::from_utf8_lossy(name));
        let image = self.debuggee.image();
        let memory = &image.machine.memory;
        let (mut modules, mut text) = (Modules::new(memory, &image.in_memory), String::new());
        for object in slots::objects(self.debuggee) {
            let is_named = matches(base_name(bytes_of(&object.path)));
            let slots = object.slots.iter().filter(|slot| is_named || matches(&slot.symbol));
            for (index, slot) in slots.enumerate() {
                if index == 0 {
                    let _ = writeln!(text, "{}", Shown::path(&object.path));
                }
                let kind = if slot.is_jump { "JMP_SLOT" } else { "GLOB_DAT" };
                let (symbol, state) =
                    (Shown(&slot.symbol).to_string(), state(&object, slot, memory, &mut modules));
                let _ = writeln!(text, "  {}  {kind}  {symbol:<24}  {state}", slot.address);
            }
        }
        if text.is_empty() { format!("No slot matches `{glob}`.\n") } else { text }
    }

    fn list_binds(&self) -> String {
        let symbols = &self.lasting.bind_stops.symbols;
        if symbols.is_empty() {
            return "No binding stops the program. Name one with `monitor break-bind SYMBOL`.\n"
                .into();
        }
        symbols.iter().map(|symbol| format!("{}\n", Shown(symbol))).collect()
    }

    fn break_bind(&mut self, symbol: &str) -> String {
        self.lasting.bind_stops.symbols.insert(symbol.into());
        self.lasting.bind_stops.refresh(self.debuggee);
        let memory = &self.debuggee.image().machine.memory;
        let is_waiting = |object: &Object, slot: &Slot| {
            let value = memory.get::<Addr>(slot.address).ok();
            slot.symbol == symbol.as_bytes()
                && object
                    .unbound(slot)
                    .is_some_and(|at| [at, Addr(slot.initial)].map(Some).contains(&value))
        };
        let objects = slots::objects(self.debuggee);
        let any = objects.iter().any(|it| it.slots.iter().any(|slot| is_waiting(it, slot)));
        let note = if any {
            ""
        } else {
            " No slot of it is unbound now, but a later library may have one."
        };
        format!("Will stop when {symbol} is bound lazily.{note}\n")
    }

    fn delete_bind(&mut self, symbol: &str) -> String {
        if !self.lasting.bind_stops.symbols.remove(symbol.as_bytes()) {
            return format!("There is no stop for {symbol}. `monitor break-bind` lists them.\n");
        }
        self.lasting.bind_stops.refresh(self.debuggee);
        format!("Will not stop when {symbol} is bound.\n")
    }
}

fn state(object: &Object, slot: &Slot, memory: &Memory, modules: &mut Modules<'_>) -> String {
    match memory.get::<Addr>(slot.address) {
        Err(_) => "unreadable".into(),
        Ok(value) if Some(value) == object.unbound(slot) => format!("{value}  unbound"),
        Ok(value @ Addr::NULL) => format!("{value}  null"),
        Ok(value) if value.0 == slot.initial => format!("{value}  not relocated"),
        Ok(value) if memory.accessible(value, 1, Prot::EXEC) == 1 => {
            format!("{value}  bound to {}", modules.describe(value, false).replace("+0x0 ", " "))
        }
        Ok(value) => match modules.at(value) {
            Some((module, own)) => {
                format!("{value}  bound to {}+{own:#x}", Shown::path(&module.path))
            }
            None => format!("{value}  bound"),
        },
    }
}
