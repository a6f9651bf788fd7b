//! The library as a Rust test uses it. Every guest here lives in this one process.

#[path = "../examples/call.rs"]
mod example;

use std::fs;
use std::time::Duration;

use jmpslot::link::{Snapshot, Verdict};
use jmpslot::trace::{Details, EventKind};
use jmpslot::{Command, Guest, Status};
use jmpslot_testkit::{Sysroot, compile};
use tempfile::TempDir;

const PROGRAM: &str = r#"
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>
int stage;
static int counter;
__thread int mine = 7;
__attribute__((constructor)) static void construct(void) { stage = 1; }
int main(void) { return stage = 2; }
int count(void) { return ++counter; }
int get_mine(void) { return mine; }
int weigh(int a, int b, int c, int d, int e, int f, int g) { return a + 2*b + 3*c + 4*d + 5*e + 6*f + 7*g; }
int parse(const char *text) { return strtol(text, 0, 16); }
void crash(void) { *(volatile int *)8 = 0; }
void quit(void) { _exit(3); }
void *spin(void *unused) { for (volatile int i = 0;; i++); }
void *block(void *unused) { pause(); }
int in_thread(void *(*function)(void *), int joins) {
    pthread_t thread; void *result = 0;
    pthread_create(&thread, 0, function, 0);
    if (joins) pthread_join(thread, &result);
    return (int)result;
}
void *map(const char *path, int flags) { return mmap(0, 1 << 16, PROT_READ, flags, open(path, O_RDONLY), 0); }
int touch(volatile char *view) { return view[1 << 15]; }
int touch_later(volatile char *view) { usleep(100000); return touch(view) + getpid(); }
int split(void) { int status, pid = fork(); return pid ? waitpid(pid, &status, 0), status : 9; }
"#;

struct Built {
    folder: TempDir,
    sysroot: Sysroot,
}

impl Built {
    fn new(suite: &str, flags: &str) -> Self {
        let (folder, sysroot) = (tempfile::tempdir().unwrap(), Sysroot::of_suite(suite).unwrap());
        fs::write(folder.path().join("prog.c"), PROGRAM).unwrap();
        let script = format!("$CC -w -pthread prog.c -Wl,-z,lazy {flags} -o prog");
        compile(&script, &sysroot, folder.path()).unwrap();
        Self { folder, sysroot }
    }

    fn command(&self) -> Command {
        let command = Command::new(self.folder.path().join("prog")).sysroot(self.sysroot.root());
        command.env_remove("LD_LIBRARY_PATH").timeout(Duration::from_secs(60))
    }

    fn load(&self) -> Guest {
        self.command().load().unwrap()
    }
}

#[test]
fn the_example_runs() {
    example::main().unwrap();
}

#[test]
fn a_guest_stops_between_its_constructors_and_main() {
    for (suite, flags) in
        [("bookworm", ""), ("bookworm", "-static"), ("bullseye", "-no-pie"), ("musl", "")]
    {
        let built = Built::new(suite, flags);
        let mut guest = built.load();
        let stage = guest.symbol("stage").unwrap();
        assert_eq!(guest.read_word(stage).unwrap(), 1, "{suite} {flags}");
        assert_eq!(guest.call("get_mine", &[]).unwrap(), 7);
        assert_eq!(guest.call("weigh", &[1, 1, 1, 1, 1, 1, -10i32 as u32]).unwrap() as i32, -49);
        let text = guest.allocate("ff").unwrap();
        assert_eq!(guest.call("parse", &[text]).unwrap(), 255);
        assert_eq!(guest.call("main", &[]).unwrap(), 2);
        assert_eq!(guest.read(stage, 4).unwrap(), [2, 0, 0, 0]);
    }
}

#[test]
fn a_call_binds_lazily_and_tells_of_it() {
    let built = Built::new("bookworm", "");
    let mut guest = built.command().details(Details::CALLS).load().unwrap();
    let loads = guest.take_events().into_iter().filter(|it| matches!(it.kind, EventKind::Load(_)));
    assert_eq!(loads.count(), 3);
    let before = guest.report().unwrap().binding("prog", "strtol").unwrap().clone();
    assert_ne!(Some(before.value), before.address);

    let text = guest.allocate("10").unwrap();
    assert_eq!([(); 2].map(|()| guest.call("parse", &[text]).unwrap()), [16, 16]);
    let told = guest.take_events().into_iter().filter_map(|event| match event.kind {
        EventKind::Bind(bind) => Some(format!("bind {} at {}", bind.symbol, bind.slot)),
        EventKind::Call(call) => Some(format!("call {}", call.crossing.name)),
        _ => None,
    });
    let bind = format!("bind strtol at {}", before.place);
    assert_eq!(told.collect::<Vec<_>>(), [&bind, "call strtol", "call strtol"]);
    assert_eq!(
        Some(guest.report().unwrap().binding("prog", "strtol").unwrap().value),
        before.address
    );
}

#[test]
fn libc_can_be_called_with_strings_and_buffers() {
    let built = Built::new("bookworm", "");
    let mut guest = built.load();
    let [buffer, format, word] =
        [&[0; 32][..], b"%s-%d", b"abc"].map(|it| guest.allocate(it).unwrap());
    assert_eq!(guest.call("snprintf", &[buffer, 32, format, word, 42]).unwrap(), 6);
    assert_eq!(guest.read_string(buffer).unwrap(), b"abc-42");
    guest.write(buffer + 2, [0]).unwrap();
    assert_eq!(guest.call("strlen", &[buffer]).unwrap(), 2, "an IFUNC");
    assert_ne!(guest.symbol("fopen@GLIBC_2.0").unwrap(), guest.symbol("fopen").unwrap());

    let name = guest.allocate("libm.so.6").unwrap();
    assert_ne!(guest.call("dlopen", &[name, 1]).unwrap(), 0);
    let report = guest.report().unwrap();
    let base = report.object("libm.so.6").unwrap().base;
    assert_eq!(guest.read(base, 4).unwrap(), b"\x7fELF");
    let cos = guest.symbol("cos").unwrap();
    let mapping = report.mappings.iter().find(|it| cos.wrapping_sub(it.start) < it.len).unwrap();
    assert!(mapping.name.ends_with("libm.so.6") && mapping.permissions == "r-x", "{mapping:?}");
}

#[test]
fn mistakes_are_errors_that_leave_the_guest_alive() {
    let built = Built::new("bookworm", "");
    let mut guest = built.load();
    let errors = [
        (guest.call("nonesuch", &[]).err(), "exports nonesuch"),
        (guest.symbol("mine").err(), "thread-local"),
        (guest.read(8, u32::MAX).err(), "0x00000008"),
        (guest.read_string(0).err(), "0x00000000"),
        (guest.write(8, "x").err(), "0x00000008"),
    ];
    for (error, phrase) in errors {
        let error = error.expect(phrase);
        assert!(error.to_string().contains(phrase) && error.ending().is_none(), "{error}");
    }
    assert_eq!(guest.call("count", &[]).unwrap(), 1);
}

#[test]
fn a_fault_an_exit_or_a_time_out_ends_only_the_guest() {
    let built = Built::new("bookworm", "");
    for in_thread in [false, true] {
        let ending = |name: &str| {
            let mut guest = built.load();
            let function = guest.symbol(name).unwrap();
            guest.set_timeout(
                ["spin", "block"].contains(&name).then_some(Duration::from_millis(300)),
            );
            let result = if in_thread {
                guest.call("in_thread", &[function, 1])
            } else {
                guest.call_at(function, &[])
            };
            assert!(guest.call("count", &[]).unwrap_err().to_string().contains("has ended"));
            assert!(matches!(guest.take_events().pop().unwrap().kind, EventKind::Exit(_)));
            result.unwrap_err().ending().unwrap().clone()
        };
        assert!(
            matches!(ending("crash"), Status::Killed(it) if it.signal() == 11 && it.to_string().contains("crash+0x"))
        );
        assert!(matches!(ending("quit"), Status::Exited(3)));
        assert!(matches!(ending("spin"), Status::TimedOut(it) if it.state().contains("backtrace")));
        assert!(matches!(ending("block"), Status::TimedOut(_)));
    }
}

#[test]
fn each_call_has_the_whole_limit() {
    let built = Built::new("bookworm", "");
    let mut guest = built.load();
    guest.set_timeout(Some(Duration::from_secs(1)));
    assert_eq!(guest.call("count", &[]).unwrap(), 1);
    std::thread::sleep(Duration::from_millis(1200));
    assert_eq!(guest.call("usleep", &[1000]).unwrap(), 0);
}

#[test]
fn threads_and_children_of_a_guest_stay_its_own() {
    let built = Built::new("bookworm", "");
    let mut guest = built.load();
    for name in ["spin", "block"] {
        let function = guest.symbol(name).unwrap();
        guest.call("in_thread", &[function, 0]).unwrap();
    }
    let count = guest.symbol("count").unwrap();
    assert_eq!(guest.call("in_thread", &[count, 1]).unwrap(), 1);
    assert_eq!(guest.call("split", &[]).unwrap(), 0, "the child exits where it would return");
}

#[test]
fn many_guests_run_side_by_side() {
    let built = Built::new("bookworm", "");
    let moved = built.load();
    std::thread::scope(|scope| {
        let work = |mut guests: Vec<Guest>| {
            for round in 1..=200 {
                guests
                    .iter_mut()
                    .for_each(|guest| assert_eq!(guest.call("count", &[]).unwrap(), round));
            }
        };
        scope.spawn(move || work(vec![moved]));
        let built = &built;
        for _ in 0..4 {
            scope.spawn(move || work(vec![built.load(), built.load(), built.load()]));
        }
    });
}

#[test]
fn link_gives_a_report_lookups_and_a_snapshot() {
    let built = Built::new("bookworm", "");
    let mut linked = built.command().link().unwrap();
    assert!(linked.failure().is_none());
    let report = linked.report().clone();
    let slots =
        report.bindings.iter().filter(|it| it.from == "prog" && it.kind == "R_386_JMP_SLOT");
    assert!(slots.inspect(|slot| assert_eq!(Some(slot.value), slot.address)).count() > 5);

    let verdicts = linked.why("strtol").unwrap().remove(0).scope.into_iter().map(|it| it.verdict);
    assert_eq!(
        Vec::from_iter(verdicts),
        [Verdict::Undefined, Verdict::Chosen, Verdict::NoSuchName]
    );
    assert_eq!(Snapshot::parse(report.snapshot().to_string()).unwrap(), report.snapshot());
}

#[test]
fn a_mapped_file_that_shrinks_ends_only_the_guest_that_touches_it() {
    let built = Built::new("bookworm", "");
    let all_are_cut = std::sync::Barrier::new(4);
    let work = |name: &str, flags: u32| {
        let (mut guest, path) = (built.load(), built.folder.path().join(name));
        fs::write(&path, [7; 1 << 16]).unwrap();
        let name = guest.allocate(path.to_str().unwrap()).unwrap();
        let view = guest.call("map", &[name, flags]).unwrap();
        assert_eq!(guest.call("touch", &[view]).unwrap(), 7);
        fs::write(&path, "").unwrap();
        all_are_cut.wait();
        let error = guest.call("touch_later", &[view]).unwrap_err();
        assert!(matches!(error.ending(), Some(Status::Killed(it)) if it.signal() == 7), "{error}");
    };
    let mut bystander = built.load();
    std::thread::scope(|scope| {
        const MAP_SHARED: u32 = 1;
        const MAP_PRIVATE: u32 = 2;
        for (name, flags) in
            [("a", MAP_SHARED), ("b", MAP_SHARED), ("c", MAP_SHARED), ("d", MAP_PRIVATE)]
        {
            scope.spawn(move || work(name, flags));
        }
    });
    assert_eq!(bystander.call("count", &[]).unwrap(), 1);
}
