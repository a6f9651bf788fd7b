//! What Linux puts on the stack to run a signal handler.

use super::declare::records;
use super::signal::{SigInfo, SigSet, SigStack};
use super::{Addr, FpuState, Registers, Selector};

records! {
    /// `struct sigcontext`
    SigContext [88] {
        gs: u32, fs: u32, es: u32, ds: u32, edi: u32, esi: u32, ebp: u32, esp: Addr, ebx: u32,
        edx: u32, ecx: u32, eax: u32, trapno: u32, err: u32, eip: Addr, cs: u32, eflags: u32,
        esp_at_signal: Addr, ss: u32, fpstate: Addr, oldmask: u32, cr2: Addr,
    }

    /// The frame of a handler without `SA_SIGINFO`.
    Frame [732] {
        return_address: Addr, signal: u32, context: SigContext, _unused: [u32; 156],
        upper_mask: u32, code: [u8; 8],
    }

    /// The frame of a handler with `SA_SIGINFO`.
    RtFrame [268] {
        return_address: Addr, signal: u32, info_at: Addr, ucontext_at: Addr, info: SigInfo,
        ucontext: UContext, code: [u8; 8],
    }

    /// The kernel's `struct ucontext`.
    UContext [116] { flags: u32, link: Addr, stack: SigStack, context: SigContext, mask: SigSet }

    /// `struct _fpstate`: what `fsave` stores, and then what `fxsave` does.
    FpFrame [624] {
        cw: u32, sw: u32, tag: u32, _pointers: [u32; 4], st: [[u8; 10]; 8], status: u16, magic: u16,
        fx_control: u16, fx_status: u16, fx_tags: u16, _fx_pointers: [u16; 9], mxcsr: u32,
        mxcsr_mask: u32, fx_st: [[u8; 16]; 8], xmm: [[u8; 16]; 8], _reserved: [u32; 56],
    }
}

impl From<&Registers> for SigContext {
    fn from(registers: &Registers) -> Self {
        let &Registers {
            eax,
            ecx,
            edx,
            ebx,
            esp,
            ebp,
            esi,
            edi,
            eip,
            eflags,
            cs,
            ss,
            ds,
            es,
            fs,
            gs,
        } = registers;
        let [cs, ss, ds, es, fs, gs] = [cs, ss, ds, es, fs, gs].map(|selector| selector.0.into());
        Self {
            gs,
            fs,
            es,
            ds,
            edi,
            esi,
            ebp,
            esp,
            ebx,
            edx,
            ecx,
            eax,
            eip,
            cs,
            eflags,
            esp_at_signal: esp,
            ss,
            ..Self::default()
        }
    }
}

impl From<SigContext> for Registers {
    fn from(context: SigContext) -> Self {
        let SigContext {
            gs,
            fs,
            es,
            ds,
            edi,
            esi,
            ebp,
            esp,
            ebx,
            edx,
            ecx,
            eax,
            eip,
            cs,
            eflags,
            ss,
            ..
        } = context;
        let in_ring_3 = |word: u32| Selector(if word as u16 <= 3 { word } else { word | 3 } as u16);
        let [cs, ss, ds, es, fs, gs] = [cs, ss, ds, es, fs, gs].map(in_ring_3);
        Self { eax, ecx, edx, ebx, esp, ebp, esi, edi, eip, eflags, cs, ss, ds, es, fs, gs }
    }
}

impl FpFrame {
    /// The size of the `fsave` part. What follows it is aligned to [`Self::ALIGNMENT`].
    pub const LEGACY_SIZE: u32 = 112;
    pub const ALIGNMENT: u32 = 64;
    const MXCSR_BITS: u32 = 0xffff;
}

impl From<&FpuState> for FpFrame {
    fn from(state: &FpuState) -> Self {
        let [cw, sw, tag] =
            [state.control, state.status, state.tags].map(|word| 0xffff_0000 | u32::from(word));
        let in_use = |register: u16| u16::from(state.tags >> (2 * register) & 3 != 3) << register;
        Self {
            cw,
            sw,
            tag,
            st: state.stack,
            status: state.status,
            fx_control: state.control,
            fx_status: state.status,
            fx_tags: (0..8).map(in_use).sum(),
            mxcsr: state.mxcsr,
            mxcsr_mask: Self::MXCSR_BITS,
            fx_st: state
                .stack
                .map(|value| std::array::from_fn(|index| value.get(index).copied().unwrap_or(0))),
            xmm: state.xmm,
            ..Self::default()
        }
    }
}

impl From<FpFrame> for FpuState {
    /// The x87 state comes from the `fsave` part, which is the one that handlers edit.
    fn from(frame: FpFrame) -> Self {
        Self {
            control: frame.cw as u16,
            status: frame.sw as u16,
            tags: frame.tag as u16,
            stack: frame.st,
            mxcsr: frame.mxcsr & FpFrame::MXCSR_BITS,
            xmm: frame.xmm,
        }
    }
}
