//! Tabulates discrete distributions and histograms.

use flexauction_core::watch::require;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::job::raise;

type Tabulated<'py> = (Bound<'py, PyArray1<i64>>, Bound<'py, PyArray1<f64>>, bool);

#[pyfunction]
pub fn tabulate<'py>(
    py: Python<'py>,
    numbers: PyReadonlyArray1<f64>,
    lengths: PyReadonlyArray1<i64>,
    welfare: bool,
) -> PyResult<Tabulated<'py>> {
    let mut rest = numbers.as_slice()?;
    let lengths = lengths.as_slice()?;
    let rows: Vec<_> = lengths.iter().map_while(|&n| rest.split_off(..n as usize)).collect();
    require(rows.len() == lengths.len(), "the rows run past their numbers").map_err(raise)?;
    let (shapes, ties) = flexauction_core::tabulate::tabulate(&rows, welfare).map_err(raise)?;
    let curves: Vec<i64> = shapes.curves.into_flattened().into_iter().map(|n| n as i64).collect();
    Ok((curves.into_pyarray(py), shapes.data.into_pyarray(py), ties))
}
