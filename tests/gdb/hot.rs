//! Stops in code that has already been compiled for the host.

use crate::guest::{Guest, as_on_linux};

/// Holds a dialogue once the loop has gone round ten million times, in each mode that compiles.
#[track_caller]
fn once_hot(dialogue: &str, output: &str) {
    let dialogue =
        format!("(gdb) tbreak warm\n(gdb) continue\n{dialogue}\n(gdb) delete\n(gdb) continue");
    as_on_linux("hot", &dialogue).exits(0, output);
    Guest::with_options("--cpu eager", "hot").gdb(&dialogue).exits(0, output);
}

const UNDISTURBED: &str = "10001000 rounds, sum 30003000\n";

#[test]
fn a_breakpoint_stops_a_hot_loop() {
    let dialogue = "
        (gdb) break 12
        (gdb) continue
        Breakpoint 2, churn (count=1000)
        (gdb) continue 5
        (gdb) printf \"%u %u %u\\n\", i, rounds, sum
        5 10000005 30000018";
    once_hot(dialogue, UNDISTURBED);
}

#[test]
fn a_hot_loop_is_stepped() {
    let dialogue = "
        (gdb) finish
        (gdb) step
        churn (count=1000)
        (gdb) next
        11 sum += step;
        (gdb) next 7
        12 rounds++;
        (gdb) stepi 2
        (gdb) printf \"%u %u %u\\n\", $eax, rounds, sum
        10000003 10000002 30000009
        (gdb) stepi
        (gdb) print rounds
        $1 = 10000003";
    once_hot(dialogue, UNDISTURBED);
}

#[test]
fn watchpoints_stop_a_hot_loop() {
    let dialogue = "
        (gdb) watch sum
        (gdb) continue
        Old value = 30000000
        New value = 30000003
        12 rounds++;
        (gdb) continue
        New value = 30000006
        (gdb) delete
        (gdb) rwatch step
        (gdb) continue
        Value = 3
        11 sum += step;
        (gdb) print i
        $1 = 2";
    once_hot(dialogue, UNDISTURBED);
}

#[test]
fn a_hot_loop_is_patched() {
    // The 1 in `add $1, %eax`, the second instruction of `rounds++`.
    let dialogue = "
        (gdb) info line 12
        (gdb) set {char}($_ + 7) = 2";
    once_hot(dialogue, "10002000 rounds, sum 30003000\n");
}
