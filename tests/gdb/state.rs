//! Registers, memory, and calling functions.

use crate::guest::{Guest, as_on_linux};

#[test]
fn integer_x87_and_sse_registers_are_read() {
    let dialogue = "
        (gdb) break *&filled
        (gdb) continue
        (gdb) info registers
        eax 0xa 10
        ecx 0xc 12
        edx 0xd 13
        ebx 0xb 11
        esi 0x51 81
        edi 0xd1 209
        eip …<main+…>
        eflags 0x247 [ CF PF ZF IF ]
        cs 0x23 35
        ss 0x2b 43
        ds 0x2b 43
        es 0x2b 43
        fs 0x0 0
        gs 0x63 99
        (gdb) info float
        R7: Valid 0x3fff8000000000000000 +1
        =>R6: Valid 0x4000a000000000000000 +2.5
        R5: Empty
        Status Word: 0x3000
        Control Word: 0x037f
        Tag Word: 0x0fff
        (gdb) print $xmm0.v4_int32
        $1 = {1, 2, 3, 4}
        (gdb) print $xmm7.v4_int32
        $2 = {4, 3, 2, 1}
        (gdb) print $mxcsr
        $3 = [ IM DM ZM OM UM PM ]
        (gdb) print $orig_eax
        $4 = -1
        (gdb) continue";
    as_on_linux("registers", dialogue).exits(0, "esi 0x51 carry 1 st0 2.5 xmm7 4 1 mxcsr 0x1f80\n");
}

#[test]
fn integer_x87_and_sse_registers_are_written() {
    let dialogue = "
        (gdb) break *&filled
        (gdb) continue
        (gdb) set $esi = 0x77
        (gdb) set $eflags &= ~1
        (gdb) set $st0 = -0.75
        (gdb) set $xmm7.v4_int32 = {9, 8, 7, 6}
        (gdb) set $mxcsr |= 0x8000
        (gdb) continue";
    Guest::start("registers")
        .gdb(dialogue)
        .exits(0, "esi 0x77 carry 0 st0 -0.75 xmm7 9 6 mxcsr 0x9f80\n");
}

#[test]
fn a_selector_that_names_no_segment_is_not_loaded() {
    let dialogue = "
        (gdb) tbreak add
        (gdb) continue
        (gdb) set $cs = 0x1237, $ss = 0x1237, $fs = 0x1237
        (gdb) stepi
        (gdb) info registers cs ss fs
        cs 0x23
        ss 0x2b
        fs 0x0
        (gdb) continue";
    Guest::start("sum").gdb(dialogue).exits(6, "total 6\n");
}

#[test]
fn memory_is_read_and_written_whatever_its_protection() {
    let dialogue = "
        (gdb) break add
        (gdb) continue
        (gdb) delete
        (gdb) print label
        $1 = 0x… \"total\"
        (gdb) set var label[0] = 'T'
        (gdb) set var a = 10
        (gdb) continue
        exited with code 020]";
    as_on_linux("sum", dialogue).exits(16, "Total 16\n");
}

#[test]
fn unmapped_memory_is_an_error() {
    let dialogue = "
        (gdb) x/x 0x1000
        Cannot access memory at address 0x1000
        (gdb) set *(int *)0x1000 = 1
        Cannot access memory at address 0x1000
        (gdb) x/2x 0xffffdffc
        0xffffdffc: 0x00000000 Cannot access memory at address 0xffffe000
        (gdb) x/x 0xfffffffe
        Cannot access memory at address 0xfffffffe
        (gdb) continue";
    as_on_linux("sum", dialogue).exits(6, "total 6\n");
}

#[test]
fn code_that_has_run_is_patched() {
    // `mov $40, %eax; ret`
    let dialogue = "
        (gdb) break 28 if i == 3
        (gdb) continue
        (gdb) set {unsigned char[6]}add = {0xb8, 40, 0, 0, 0, 0xc3}
        (gdb) continue
        exited with code 050]";
    as_on_linux("sum", dialogue).exits(40, "total 40\n");
}

#[test]
fn functions_are_called() {
    let dialogue = "
        (gdb) tbreak add
        (gdb) continue
        (gdb) print add(20, 22)
        $1 = 42
        (gdb) print scale(1.5, 3)
        $2 = 4.5
        (gdb) print (int)puts(\"called\")
        $3 = 7
        (gdb) backtrace
        #0 add (a=0, b=1)
        (gdb) continue";
    Guest::start("sum").gdb(dialogue).exits(6, "called\ntotal 6\n");
}

#[test]
fn errno_is_read_as_the_manual_says() {
    let dialogue = "
        (gdb) tbreak add
        (gdb) continue
        (gdb) call (int)close(99)
        (gdb) print *((int *(*)(void))__errno_location)()
        $2 = 9";
    Guest::start("sum").gdb(dialogue);
}

#[test]
fn a_fault_in_a_called_function_is_unwound() {
    let dialogue = "
        (gdb) tbreak add
        (gdb) continue
        (gdb) set unwindonsignal on
        (gdb) print (int)puts(8)
        GDB has restored the context
        (gdb) continue";
    Guest::start("sum").gdb(dialogue).exits(6, "total 6\n");
}
