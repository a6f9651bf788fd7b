//! Cranelift, and the space that its output goes to.

use cranelift_codegen::Context;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{AbiParam, InstBuilder, Signature, Type, Value};
use cranelift_codegen::isa::{CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use jmpslot_syscalls::host::code::CodeSpace;

/// When this is full, all that was compiled is thrown away.
const SPACE: usize = 64 << 20;

pub struct Compiler {
    isa: OwnedTargetIsa,
    context: Context,
    scratch: FunctionBuilderContext,
    pub code: CodeSpace,
    /// The place of the function through which the host calls a region.
    pub door: u32,
}

pub fn signature(convention: CallConv, parameters: &[Type], results: &[Type]) -> Signature {
    let list = |types: &[Type]| types.iter().copied().map(AbiParam::new).collect();
    Signature { params: list(parameters), returns: list(results), call_conv: convention }
}

/// A region takes the host's address of the guest's address 0, and `eip`. Regions jump to each other.
pub fn region_signature() -> Signature {
    signature(CallConv::Tail, &[I64, I32], &[I64])
}

impl Compiler {
    pub fn new() -> Result<Self, String> {
        let mut flags = settings::builder();
        let verifies = if log::log_enabled!(log::Level::Trace) { "true" } else { "false" };
        for (name, value) in [
            ("opt_level", "speed"),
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
        let mut compiler = Self {
            isa,
            context: Context::new(),
            scratch: FunctionBuilderContext::new(),
            code,
            door: 0,
        };
        compiler.start_afresh()?;
        Ok(compiler)
    }

    /// The calling convention of C.
    pub fn convention(&self) -> CallConv {
        self.isa.default_call_conv()
    }

    pub fn is_nearly_full(&self) -> bool {
        self.code.used() > SPACE - SPACE / 32
    }

    /// Empties the space, but for the two functions that are always there.
    pub fn start_afresh(&mut self) -> Result<(), String> {
        self.code.clear();
        self.compile(region_signature(), |mut builder, arguments| {
            let eip = builder.ins().uextend(I64, arguments[1]);
            builder.ins().return_(&[eip]);
            builder
        })?;
        self.door = self.compile(
            signature(self.convention(), &[I64, I32, I64], &[I64]),
            |mut builder, arguments| {
                let callee = builder.import_signature(region_signature());
                let call = builder.ins().call_indirect(callee, arguments[2], &arguments[..2]);
                let result = builder.inst_results(call)[0];
                builder.ins().return_(&[result]);
                builder
            },
        )?;
        Ok(())
    }

    /// Compiles the function that `build` writes, and returns its place.
    pub fn compile(
        &mut self,
        signature: Signature,
        build: impl for<'a> FnOnce(FunctionBuilder<'a>, &[Value]) -> FunctionBuilder<'a>,
    ) -> Result<u32, String> {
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
        self.code.append(compiled.code_buffer()).ok_or_else(|| "there is no room for it".into())
    }
}
