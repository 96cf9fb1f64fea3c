//! The `flexauction._core` extension module: a thin layer over `flexauction-core`.
//!
//! `python/flexauction/_core.pyi` documents every name here.

mod job;
mod model;
mod seller;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<model::PyModel>()?;
    module.add_class::<seller::PySeller>()?;
    module.add("PAYMENT_BITS", flexauction_core::simulation::PAYMENT_BITS)?;
    Ok(())
}
