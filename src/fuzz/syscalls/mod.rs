//! System calls through the real table and host layer, with nothing real behind them.
//!
//! A [`script`] drives a [`guest`] on a thread in a [`jail`], where a mock [`kernel`] answers
//! whatever the host layer asks. The guest's time limit has passed from the start, so every wait
//! ends at once.

mod files;
mod guest;
mod jail;
mod kernel;
mod request;
mod script;
#[cfg(test)]
mod tests;

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use jmpslot_syscalls::abi::{Addr, Prot, Registers};
use jmpslot_syscalls::{Call, Outcome, Paths, Placement, ProgramImage, Sandbox, Task};

use crate::loader::Files;
use crate::memory::{Label, Layout, Mapping, Memory};
use guest::Puppet;
use kernel::Kernel;
use script::{DATA, DATA_SIZE, Line, Script};

const MOST_CALLS: usize = 32;
/// A handler that unblocks its own signal can be entered until the stack is full.
const MOST_SIGNALS: usize = 8;

/// The first byte chooses no sysroot, a sysroot or a sandbox, and the rest is a script. Returns the
/// `--strace` line of each call.
pub fn syscalls(input: &[u8]) -> Vec<String> {
    let Some((&setting, script)) = input.split_first() else { return Vec::new() };
    // The first address space installs a signal handler, which must be real.
    let mut memory = Memory::new(Layout::new(8 << 20, None)).expect("room for a guest");
    let data = Mapping::zeroes(DATA_SIZE, Prot::READ | Prot::WRITE, Label::Plain);
    memory.map(Placement::Fixed(DATA), &data).expect("room for the data");
    memory.start_heap(Addr(0x4000_0000));
    jail::run(|kernel| {
        let mut run = Run::start(paths(setting), memory, kernel);
        let mut script = Script::new(script);
        run.open_one_of_each(&mut script);
        run.lines.clear();
        while run.lines.len() < MOST_CALLS
            && let Some(line) = script.next(&mut run.guest.memory)
            && let Some(result) = run.make(line)
        {
            script.results.push(result);
        }
        run.finish()
    })
}

fn paths(setting: u8) -> Paths {
    let mut paths = Paths::new((setting % 4 >= 2).then(|| "/sysroot".into()));
    if setting % 4 == 3 {
        let mut sandbox = Sandbox::default();
        let granted = sandbox.allow_write("/folder".as_ref());
        granted.and_then(|()| paths.confine(sandbox)).expect("the mock has these folders");
    }
    paths
}

struct Run<'a> {
    kernel: &'a Kernel,
    guest: Puppet,
    /// Never empty.
    threads: Vec<Task>,
    lines: Vec<String>,
}

impl<'a> Run<'a> {
    fn start(paths: Paths, memory: Memory, kernel: &'a Kernel) -> Self {
        let mut task = Task::new(paths.clone()).expect("the mock starts a process");
        task.set_deadline(Some(Instant::now()));
        while !task.attention().load(Ordering::SeqCst) {
            std::thread::sleep(Duration::from_micros(10));
        }
        task.own_process();
        task.begin_program(ProgramImage { path: "/folder/file".into(), ..Default::default() });
        let guest = Puppet {
            memory,
            files: Files { paths, embedded: &[] },
            registers: Registers { esp: DATA + (DATA_SIZE - 0x100), ..Default::default() },
            fpu: Default::default(),
            spawned: Vec::new(),
        };
        Self { kernel, guest, threads: vec![task], lines: Vec::new() }
    }

    /// Gives small descriptors and ids a meaning, so that a single call can get far.
    fn open_one_of_each(&mut self, script: &mut Script<'_>) {
        let [file, folder, room] = [&b"file"[..], b"/folder", &[0; 8]]
            .map(|bytes| script.place(bytes, &mut self.guest.memory));
        let calls = [
            (5, [file, 0o102, 0o700, 0]), // open: 3
            (5, [folder, 0, 0, 0]),       // open: 4
            (42, [room, 0, 0, 0]),        // pipe: 5 and 6
            (360, [1, 2, 0, room]),       // socketpair: 7 and 8
            (359, [2, 1, 0, 0]),          // socket: 9
            (329, [0; 4]),                // epoll_create1: 10
            (328, [1, 0, 0, 0]),          // eventfd2: 11
            (322, [1, 0, 0, 0]),          // timerfd_create: 12
            (327, [!0, folder, 8, 0]),    // signalfd4: 13
            (259, [1, 0, room, 0]),       // timer_create: 0
            (393, [0, 2, 0o600, 0]),      // semget: 1
            (395, [0, 8192, 0o600, 0]),   // shmget: 2
            (399, [0, 0o600, 0, 0]),      // msgget: 3
        ];
        for (number, [a, b, c, d]) in calls {
            self.make(Line { call: Call { number, args: [a, b, c, d, 0, 0] }, thread: 0, luck: 0 });
        }
    }

    /// Makes a call as the run loop does. Returns `eax`, unless the program is over.
    fn make(&mut self, Line { call, thread, luck }: Line) -> Option<u32> {
        let thread = thread % self.threads.len();
        let (task, guest) = (&mut self.threads[thread], &mut self.guest);
        self.kernel.begin(luck);
        let line = task.describe(guest, call);
        let outcome = task.syscall(guest, call);
        self.lines.push(line.finish(guest, &outcome));
        match outcome {
            Outcome::Return(result) => guest.registers.eax = result,
            Outcome::Resume => {}
            Outcome::ExitThread => {
                self.threads.remove(thread);
                return Some(0);
            }
            Outcome::Exit(_) | Outcome::Exec(_) => return None,
        }
        let result = guest.registers.eax;
        for _ in 0..MOST_SIGNALS {
            let Some(signal) = task.deliver_signal(guest) else { break };
            signal.handler?;
            // As if the handler had returned, so that the next call can be `sigreturn`.
            guest.registers.esp = guest.registers.esp + 4;
        }
        guest.spawned.iter_mut().for_each(Task::begin_thread);
        self.threads.append(&mut guest.spawned);
        Some(result)
    }

    fn finish(mut self) -> Vec<String> {
        self.kernel.begin(0);
        self.threads[0].leave_program(&mut self.guest);
        self.threads[0].end_process();
        self.lines
    }
}
