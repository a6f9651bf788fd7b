//! gdbstub, as a function from a packet to its replies.
//!
//! Its state machine is tied to the type of a target that lives for one stop, and is lost at the
//! first packet that it cannot parse. So one is made whenever there is none, and is brought up to
//! date with packets of our own.

use std::convert::Infallible;

use gdbstub::conn::Connection;
use gdbstub::stub::state_machine::GdbStubStateMachine as Machine;
use gdbstub::stub::{DisconnectReason, GdbStub};

use super::link::{self, PACKET_SIZE};
use super::target::Target;

/// What gdbstub has written.
#[derive(Default)]
struct Output(Vec<u8>);

impl Connection for Output {
    type Error = Infallible;

    fn write(&mut self, byte: u8) -> Result<(), Infallible> {
        self.0.push(byte);
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

/// What a packet asks of the process.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    Stay,
    Resume,
    Detach,
    Kill,
}

#[derive(Default)]
pub struct Interpreter<'a, 'b> {
    machine: Option<Machine<'static, Target<'a, 'b>, Output>>,
}

impl<'a, 'b> Interpreter<'a, 'b> {
    /// The bodies of the replies to a packet, unless it makes no sense. A new machine is first
    /// given the packets that `primer` makes.
    pub fn interpret(
        &mut self,
        target: &mut Target<'a, 'b>,
        body: &[u8],
        primer: impl FnOnce() -> Vec<String>,
    ) -> Option<(Effect, Vec<Vec<u8>>)> {
        if self.machine.is_none() {
            let stub = GdbStub::builder(Output::default()).packet_buffer_size(PACKET_SIZE);
            self.machine = Some(stub.build().ok()?.run_state_machine(target).ok()?);
            for packet in primer() {
                self.feed(target, packet.as_bytes())?;
            }
        }
        self.feed(target, body)
    }

    fn feed(&mut self, target: &mut Target<'a, 'b>, body: &[u8]) -> Option<(Effect, Vec<Vec<u8>>)> {
        let mut machine = self.machine.take()?;
        for byte in link::frame(body) {
            let Machine::Idle(idle) = machine else { return None };
            let next = idle.incoming_data(target, byte);
            machine = next.inspect_err(|error| log::debug!("gdb: {error}")).ok()?;
        }
        let (effect, Output(output)) = match &mut machine {
            Machine::Idle(idle) => (Effect::Stay, idle.borrow_conn()),
            Machine::Running(running) => (Effect::Resume, running.borrow_conn()),
            Machine::Disconnected(gone) if gone.get_reason() == DisconnectReason::Kill => {
                (Effect::Kill, gone.borrow_conn())
            }
            Machine::Disconnected(gone) => (Effect::Detach, gone.borrow_conn()),
            Machine::CtrlCInterrupt(_) => return None,
        };
        let replies = link::bodies(&std::mem::take(output)).map(<[u8]>::to_vec).collect();
        self.machine = Some(machine).filter(|_| effect == Effect::Stay);
        Some((effect, replies))
    }
}
