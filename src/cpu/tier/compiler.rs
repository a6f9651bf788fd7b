//! Cranelift, and the space that its output goes to.

use std::mem::offset_of;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicBool;

use cranelift_codegen::Context;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{AbiParam, BlockArg, InstBuilder, MemFlags, Signature, Type, Value};
use cranelift_codegen::isa::{CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use jmpslot_syscalls::host::code::CodeSpace;

use super::annex::{FRAME, LINK_TABLE, LINKS, STATE};
use super::region::Region;
use super::state::{ESP, State};
use super::translate::{self, Target};

/// When this is full, all that was compiled is thrown away.
const SPACE: usize = 64 << 20;
/// How much of the host's stack the guest's calls may take before they are unwound.
const STACK: i64 = 256 << 10;

/// What a region returns in place of an address when `State::exit` says where and why it has left.
pub const LEFT: u32 = u32::MAX;

/// Turns regions into machine code. Each thread has its own.
pub struct Backend {
    isa: OwnedTargetIsa,
    context: Context,
    scratch: FunctionBuilderContext,
}

pub struct Compiler {
    pub backend: Backend,
    pub code: CodeSpace,
    /// The place of the C function that calls a region. It takes the frame, `eip` and the region's
    /// address, and returns when `State::exit` has been set.
    pub door: u32,
}

pub fn signature(convention: CallConv, parameters: &[Type], results: &[Type]) -> Signature {
    let list = |types: &[Type]| types.iter().copied().map(AbiParam::new).collect();
    Signature { params: list(parameters), returns: list(results), call_conv: convention }
}

/// A region takes the host's address of the guest's address 0, `eip` and `esp`. It returns the
/// last two when the guest returns. Regions call and jump to each other.
pub fn region_signature() -> Signature {
    signature(CallConv::Tail, &[I64, I32, I32], &[I32, I32])
}

impl Backend {
    fn with_isa(isa: OwnedTargetIsa) -> Self {
        Self { isa, context: Context::new(), scratch: FunctionBuilderContext::new() }
    }

    /// Another for the same host.
    pub fn twin(&self) -> Self {
        Self::with_isa(self.isa.clone())
    }

    /// The calling convention of C.
    pub fn convention(&self) -> CallConv {
        self.isa.default_call_conv()
    }

    /// Cranelift panics at an operation that it lacks for the host. The guest can go on without it.
    pub fn compile_region(&mut self, region: &Region, target: Target) -> Result<Vec<u8>, String> {
        let compile = AssertUnwindSafe(|| {
            self.compile(region_signature(), |builder, arguments| {
                translate::region(builder, arguments, region, target)
            })
        });
        catch_unwind(compile).unwrap_or_else(|_| {
            *self = self.twin();
            Err("the compiler has failed".into())
        })
    }

    /// Compiles the function that `build` writes.
    fn compile(
        &mut self,
        signature: Signature,
        build: impl for<'a> FnOnce(FunctionBuilder<'a>, &[Value]) -> FunctionBuilder<'a>,
    ) -> Result<Vec<u8>, String> {
        self.context.clear();
        self.context.func.signature = signature;
        let mut builder = FunctionBuilder::new(&mut self.context.func, &mut self.scratch);
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        let arguments = builder.block_params(entry).to_vec();
        let mut builder = build(builder, &arguments);
        builder.seal_all_blocks();
        builder.finalize();

        let compiled = self
            .context
            .compile(&*self.isa, &mut Default::default())
            .map_err(|error| format!("{:?}", error.inner))?;
        if !compiled.buffer.relocs().is_empty() {
            return Err("this CPU lacks an instruction that it needs".into());
        }
        Ok(compiled.code_buffer().into())
    }
}

impl Compiler {
    pub fn new(attention: &'static AtomicBool) -> Result<Self, String> {
        let mut flags = settings::builder();
        let verifies = if log::log_enabled!(log::Level::Trace) { "true" } else { "false" };
        for (name, value) in [
            // The translator leaves little for the optimiser, which would add a quarter to the time.
            ("opt_level", "none"),
            ("enable_verifier", verifies),
            ("unwind_info", "false"),
            ("preserve_frame_pointers", "true"),
        ] {
            flags.set(name, value).map_err(|error| error.to_string())?;
        }
        let isa = cranelift_native::builder()?
            .finish(settings::Flags::new(flags))
            .map_err(|error| error.to_string())?;
        let code = CodeSpace::new(SPACE).map_err(|error| error.to_string())?;
        let mut compiler = Self { backend: Backend::with_isa(isa), code, door: 0 };
        compiler.start_afresh(attention)?;
        Ok(compiler)
    }

    pub fn is_nearly_full(&self) -> bool {
        self.code.used() > SPACE - SPACE / 32
    }

    /// Adds machine code, and returns its place.
    pub fn append(&mut self, code: &[u8]) -> Result<u32, String> {
        self.code.append(code).ok_or_else(|| "there is no room for it".into())
    }

    /// Empties the space, but for the two functions that are always there.
    pub fn start_afresh(&mut self, attention: &'static AtomicBool) -> Result<(), String> {
        let miss = self.backend.compile(region_signature(), |mut builder, arguments| {
            let eip = builder.ins().uextend(I64, arguments[1]);
            builder.ins().store(
                MemFlags::trusted(),
                eip,
                arguments[0],
                field(offset_of!(State, exit)),
            );
            let left = builder.ins().iconst(I32, i64::from(LEFT));
            builder.ins().return_(&[left, arguments[2]]);
            builder
        })?;
        let (own, code) =
            (signature(self.backend.convention(), &[I64, I32, I64], &[]), self.code.address(0));
        let door = self
            .backend
            .compile(own, |builder, arguments| write_door(builder, arguments, code, attention))?;
        self.code.clear();
        self.append(&miss)?;
        self.door = self.append(&door)?;
        Ok(())
    }
}

fn field(offset: usize) -> i32 {
    STATE + offset as i32
}

/// When the guest returns from a function that compiled code has not called, the door goes on by the links.
fn write_door<'a>(
    mut builder: FunctionBuilder<'a>,
    arguments: &[Value],
    code: usize,
    attention: &'static AtomicBool,
) -> FunctionBuilder<'a> {
    let (flags, stack) = (MemFlags::trusted(), field(offset_of!(State, registers) + 4 * ESP));
    let [enter, returned, out] = [(); 3].map(|()| builder.create_block());
    let base = builder.ins().iadd_imm(arguments[0], i64::from(-FRAME));
    let top = builder.ins().get_stack_pointer(I64);
    let limit = builder.ins().iadd_imm(top, -STACK);
    builder.ins().store(flags, limit, base, field(offset_of!(State, stack_limit)));
    let esp = builder.ins().load(I32, flags, base, stack);
    builder.ins().jump(enter, &[arguments[2], arguments[1], esp].map(BlockArg::Value));

    builder.switch_to_block(enter);
    let [region, eip, esp] = [I64, I32, I32].map(|of| builder.append_block_param(enter, of));
    let callee = builder.import_signature(region_signature());
    let call = builder.ins().call_indirect(callee, region, &[base, eip, esp]);
    let [eip, esp] = [0, 1].map(|index| builder.inst_results(call)[index]);
    let has_left = builder.ins().icmp_imm(IntCC::Equal, eip, i64::from(LEFT));
    builder.ins().brif(has_left, out, &[], returned, &[]);

    builder.switch_to_block(returned);
    let wide = builder.ins().uextend(I64, eip);
    let slot = builder.ins().band_imm(wide, i64::from(LINKS - 1));
    let offset = builder.ins().ishl_imm(slot, 2);
    let link = builder.ins().iadd(base, offset);
    let place = builder.ins().uload32(flags, link, LINK_TABLE);
    let [flag, miss] =
        [attention.as_ptr() as usize, code].map(|it| builder.ins().iconst(I64, it as i64));
    let (is_wanted, region) =
        (builder.ins().atomic_load(I8, flags, flag), builder.ins().iadd(miss, place));
    let region = builder.ins().select(is_wanted, miss, region);
    builder.ins().jump(enter, &[region, eip, esp].map(BlockArg::Value));

    builder.switch_to_block(out);
    builder.ins().store(flags, esp, base, stack);
    builder.ins().return_(&[]);
    builder
}
