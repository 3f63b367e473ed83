//! The Python functions of an `Ode`. Once nobody answers for them, their values are NaN.

use dgsem::Ode;
use dgsem::sprs::CsMat;
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::data::{Data, numbers, or_nan};
use crate::host::Callable;

/// Takes the functions out of `keys`, and returns the problem that they state for any initial values.
pub(crate) fn take_law(
    keys: &Bound<'_, PyDict>,
    data: &mut Data,
) -> PyResult<impl Fn(Vec<f64>) -> Ode + Send + Sync + use<>> {
    let mut take = |name: &str| {
        let function = keys.call_method1("pop", (name, keys.py().None()))?;
        PyResult::Ok((!function.is_none()).then(|| data.callable(function.unbind())))
    };
    let (rhs, jacobian, product) = (take("rhs")?, take("jacobian")?, take("jacobian_product")?);
    let (step, coarse_step) = (take("step")?, take("coarse_step")?);
    Ok(move |initial| {
        let mut ode = match (step.clone(), rhs.clone()) {
            (Some(step), _) => Ode::from_step(initial, stepping(step)),
            (_, rhs) => Ode::new(initial, move |t, u, f| {
                let u = u.to_vec();
                let call = move |rhs: &Bound<'_, PyAny>| {
                    numbers(rhs.call1((t, u.into_pyarray(rhs.py())))?)
                };
                or_nan(rhs.as_ref().and_then(|rhs| rhs.ask(call)), f);
            }),
        };
        if let Some(step) = coarse_step.clone() {
            ode = ode.coarse_step(stepping(step));
        }
        if let Some(jacobian) = jacobian.clone() {
            ode = ode.sparse_jacobian(move |t, u| {
                let (size, u) = (u.len(), u.to_vec());
                let answer = jacobian.ask(move |jacobian| {
                    crate::data::matrix(&jacobian.call1((t, u.into_pyarray(jacobian.py())))?)
                });
                answer.unwrap_or_else(|| CsMat::zero((size, size)))
            });
        }
        if let Some(product) = product.clone() {
            ode = ode.jacobian_product(move |t, u, x, out| {
                let (u, x) = (u.to_vec(), x.to_vec());
                let answer = product.ask(move |product| {
                    let py = product.py();
                    numbers(product.call1((t, u.into_pyarray(py), x.into_pyarray(py)))?)
                });
                or_nan(answer, out);
            });
        }
        ode
    })
}

fn stepping(step: Callable) -> impl Fn(&mut [f64], f64, f64) + Send + Sync {
    move |u, start, end| {
        let before = u.to_vec();
        or_nan(
            step.ask(move |step| {
                numbers(step.call1((before.into_pyarray(step.py()), start, end))?)
            }),
            u,
        );
    }
}
