//! Breakpoints, steps, watchpoints, catchpoints and Ctrl-C.

use rustix::process::Signal;

use crate::guest::{Guest, LOADERS, as_on_linux};

#[test]
fn a_breakpoint_stops_each_time_with_a_backtrace() {
    let dialogue = "
        (gdb) break add
        (gdb) continue
        Breakpoint 1, add (a=0, b=1)
        (gdb) continue
        Breakpoint 1, add (a=1, b=2)
        (gdb) backtrace
        #1 0x… in main (argc=1,
        (gdb) delete
        (gdb) hbreak add
        (gdb) continue
        Breakpoint 2, add (a=3, b=3)
        (gdb) continue
        exited with code 06]";
    as_on_linux("sum", dialogue).exits(6, "total 6\n");
}

#[test]
fn the_guest_sees_no_breakpoint_trap_flag_or_socket() {
    let dialogue = "
        (gdb) break *done
        (gdb) break *&pushing
        (gdb) continue
        (gdb) stepi
        (gdb) continue
        Breakpoint 1, done ()
        (gdb) x/i $pc
        push %ebp
        (gdb) continue";
    let (_, output) = Guest::start("introspect").gdb(dialogue).finish();
    assert!(output.starts_with("trap flag 0\nfirst byte 0x55\nfirst descriptor 3\n"), "{output}");
}

#[test]
fn step_next_and_finish_follow_the_source() {
    let dialogue = "
        (gdb) tbreak 28
        (gdb) continue
        (gdb) step
        add (a=0, b=1)
        14 int sum = a + b;
        (gdb) next
        15 return sum;
        (gdb) finish
        Value returned is $1 = 1
        (gdb) until 29
        29 printf(…
        (gdb) next
        30 return total;
        (gdb) continue";
    as_on_linux("sum", dialogue).exits(6, "total 6\n");
}

#[test]
fn step_passes_over_a_lazy_binding() {
    let dialogue = "
        (gdb) tbreak 29
        (gdb) continue
        (gdb) step
        30 return total;
        (gdb) continue";
    as_on_linux("sum", dialogue).exits(6, "total 6\n");
}

#[test]
fn step_enters_a_library_through_a_lazy_binding() {
    let dialogue = "
        (gdb) tbreak main
        (gdb) continue
        (gdb) step
        twice (number=21)
        (gdb) continue";
    as_on_linux("linked", dialogue).exits(42, "");
}

#[test]
fn stepi_goes_from_the_plt_to_the_function() {
    let dialogue = "
        (gdb) tbreak *'printf@plt'
        (gdb) continue
        (gdb) stepi 4
        (gdb) x/i $pc
        jmp *0x8(%ebx)
        (gdb) stepi
        in printf () from
        (gdb) backtrace
        #1 0x… in main (…
        (gdb) continue";
    Guest::start("sum").gdb(dialogue).exits(6, "total 6\n");
}

#[test]
fn stepi_makes_a_system_call_and_no_more() {
    let dialogue = "
        (gdb) catch syscall write
        (gdb) continue
        (gdb) delete
        (gdb) set $after = $pc
        (gdb) tbreak *($pc - 2)
        (gdb) jump *($pc - 2)
        (gdb) set $eax = 20
        (gdb) stepi
        (gdb) print $pc == $after && $eax > 20
        = 1
        (gdb) kill";
    as_on_linux("sum", dialogue);
}

#[test]
fn watchpoints_stop_at_stores_and_loads() {
    let dialogue = "
        (gdb) tbreak main
        (gdb) continue
        (gdb) watch total
        Hardware watchpoint 2: total
        (gdb) continue
        Old value = 0
        New value = 1
        main (…
        (gdb) continue
        Old value = 1
        New value = 3
        (gdb) delete
        (gdb) awatch total
        (gdb) continue
        Value = 3
        28 total = add(total, i);
        (gdb) continue
        New value = 6
        (gdb) delete
        (gdb) rwatch label
        (gdb) continue
        Value = 0x… \"total\"
        29 printf(…
        (gdb) continue
        exited with code 06]";
    as_on_linux("sum", dialogue).exits(6, "total 6\n");
}

#[test]
fn a_watchpoint_on_a_local_ends_with_its_frame() {
    let dialogue = "
        (gdb) tbreak add
        (gdb) continue
        (gdb) watch sum
        (gdb) continue
        New value = 1
        (gdb) continue
        Watchpoint 2 deleted because the program has left the block in
        (gdb) continue";
    as_on_linux("sum", dialogue).exits(6, "total 6\n");
}

#[test]
fn a_system_call_fills_a_watched_buffer() {
    let mut guest = Guest::start("sum echo");
    guest.process.type_in("typed\n");
    let dialogue = "
        (gdb) tbreak main
        (gdb) continue
        (gdb) awatch line
        (gdb) continue
        exited with code 06]";
    guest.gdb(dialogue).exits(6, "typed\ntotal 6\n");
}

#[test]
fn a_watchpoint_on_a_slot_stops_at_its_binding() {
    for loader in LOADERS {
        let dialogue = "
            (gdb) tbreak main
            (gdb) continue
            (gdb) watch *(void **)&'printf@got.plt'
            (gdb) continue
            Old value = (void *) 0x… <printf@plt+6>
            New value = (void *) 0x… <printf>
            (gdb) continue";
        Guest::with_options(loader, "sum").gdb(dialogue).exits(6, "total 6\n");
    }
}

#[test]
fn a_catchpoint_stops_before_and_after_its_system_call() {
    let dialogue = "
        (gdb) catch syscall write
        (gdb) continue
        Catchpoint 1 (call to syscall write), 0x… in __kernel_vsyscall ()
        (gdb) printf \"%d %d %d %d\\n\", $orig_eax, $eax, $ebx, $edx
        4 -38 1 8
        (gdb) continue
        Catchpoint 1 (returned from syscall write),
        (gdb) print $eax
        $1 = 8
        (gdb) catch syscall
        (gdb) continue
        Catchpoint 2 (call to syscall exit_group),
        (gdb) set $ebx = 9
        (gdb) continue
        exited with code 011]";
    as_on_linux("sum", dialogue).exits(9, "total 6\n");
}

#[test]
fn ctrl_c_stops_a_loop_that_blocks_every_signal() {
    let mut guest = Guest::start("waits spin");
    let gdb = guest.attach(
        "(gdb) continue
         Program received signal SIGINT,
         (gdb) backtrace
         main (argc=2,
         (gdb) set var released = 1
         (gdb) continue",
    );
    guest.process.await_phrase("ready");
    gdb.debugger.signal(Signal::INT);
    gdb.check();
    guest.exits(0, "ready\nfinished\n");
}

#[test]
fn a_call_that_ctrl_c_interrupts_goes_on_after_a_function_call() {
    let mut guest = Guest::start("waits read");
    let mut gdb = guest.attach(
        "(gdb) continue
         Program received signal SIGINT,
         (gdb) call finish()
         (gdb) echo resumed\\n
         (gdb) continue",
    );
    guest.process.await_phrase("ready");
    gdb.debugger.signal(Signal::INT);
    gdb.debugger.await_phrase("resumed");
    guest.process.type_in("four");
    gdb.check();
    guest.exits(0, "ready\nread 4\nfinished\n");
}
