//! The `product` kernel's launches, by cuBLAS.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use cudarc::driver::CudaStream;
use libloading::Library;

use super::libraries::{copies, function};
use crate::backend::gpu::device::PARAM_WORDS;
use crate::{Error, Result};

type Handle = *mut c_void;
/// A place in the card's memory.
type Address = u64;
type Int = c_int;
#[rustfmt::skip]
type Gemm = unsafe extern "C" fn(Handle, Int, Int, Int, Int, Int, &f64, Address, Int, Address, Int, &f64, Address, Int) -> Int;
#[rustfmt::skip]
type Geam = unsafe extern "C" fn(Handle, Int, Int, Int, Int, &f64, Address, Int, &f64, Address, Int, Address, Int) -> Int;
type Destroy = unsafe extern "C" fn(Handle) -> Int;

pub(super) struct Blas {
    handle: Handle,
    gemm: Gemm,
    geam: Geam,
    destroy: Destroy,
    _library: Library,
}

// SAFETY: a handle may be used from any thread, one at a time.
unsafe impl Send for Blas {}

fn check(status: Int) -> Result<()> {
    if status == 0 { Ok(()) } else { Err(Error::Backend(format!("cuBLAS reports error {status}"))) }
}

/// A matrix as BLAS takes it, which is stored by columns.
#[derive(Clone, Copy)]
struct Operand {
    address: Address,
    transposed: Int,
    leading: Int,
}

impl Operand {
    fn new(address: Address, (rows, row_stride): (Int, Int), (columns, column_stride): (Int, Int)) -> Self {
        match row_stride == 1 && column_stride >= rows {
            true => Self { address, transposed: 0, leading: column_stride },
            false => Self { address, transposed: 1, leading: row_stride.max(columns) },
        }
    }
}

impl Blas {
    /// The first cuBLAS that starts on the current context, working in `stream`.
    pub(super) fn open(stream: &CudaStream) -> Option<Self> {
        copies("cublas").find_map(|library| Self::start(library, stream).ok())
    }

    fn start(library: Library, stream: &CudaStream) -> Result<Self> {
        type Create = unsafe extern "C" fn(*mut Handle) -> Int;
        type SetStream = unsafe extern "C" fn(Handle, *mut c_void) -> Int;
        let mut handle = null_mut();
        // SAFETY: these are the signatures in cublas_api.h, and the library is kept beside its functions.
        unsafe {
            let gemm = function(&library, "cublasDgemm_v2")?;
            let geam = function(&library, "cublasDgeam")?;
            let destroy = function(&library, "cublasDestroy_v2")?;
            let set_stream = function::<SetStream>(&library, "cublasSetStream_v2")?;
            check(function::<Create>(&library, "cublasCreate_v2")?(&mut handle))?;
            let blas = Self { handle, gemm, geam, destroy, _library: library };
            check(set_stream(handle, stream.cu_stream().cast())).map(|()| blas)
        }
    }

    /// Does what the kernel would with these parameters and buffers, or says that it cannot. A symmetric result is so
    /// only to rounding.
    pub(super) fn product(
        &mut self,
        params: [u32; PARAM_WORDS],
        [x, y, addend, out]: [Address; 4],
    ) -> Result<bool> {
        let [rows, columns, depth, x_row, x_depth, x_shift, y_row, y_depth, y_shift, add, keep, _] =
            params.map(|word| word as Int);
        if rows.min(columns).min(depth) == 0 || x_shift != 0 && y_shift != 0 {
            return Ok(false);
        }
        let x = Operand::new(x, (rows, x_row), (depth, x_depth));
        let y = Operand::new(y, (depth, y_depth), (columns, y_row));
        let addend = Operand { address: addend, transposed: 0, leading: rows };
        let Self { handle, gemm, geam, .. } = *self;
        // SAFETY: these calls touch just the entries that the kernel would. An operand with a shift is square, so the
        // other has the shape of the result.
        unsafe {
            let keep = f64::from(keep);
            check(gemm(
                handle,
                x.transposed,
                y.transposed,
                rows,
                columns,
                depth,
                &1.0,
                x.address,
                x.leading,
                y.address,
                y.leading,
                &keep,
                out,
                rows,
            ))?;
            for (weight, term) in
                [(x_shift, y), (y_shift, x), (add, addend)].into_iter().filter(|term| term.0 != 0)
            {
                check(geam(
                    handle,
                    term.transposed,
                    0,
                    rows,
                    columns,
                    &weight.into(),
                    term.address,
                    term.leading,
                    &1.0,
                    out,
                    rows,
                    out,
                    rows,
                ))?;
            }
        }
        Ok(true)
    }
}

impl Drop for Blas {
    fn drop(&mut self) {
        // SAFETY: the handle is this library's, and is not used again.
        unsafe { (self.destroy)(self.handle) };
    }
}
