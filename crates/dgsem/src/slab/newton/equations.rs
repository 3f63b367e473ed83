//! The equations of one slab, and their Jacobian `A = Kτ ⊗ M + Mτ ⊗ J`, in the order of the dynamics.

use super::space::{Linearity, NewtonSpace};
use super::{Dynamics, Layout, SlabLaw};
use crate::Result;
use crate::parallel::Team;
use crate::slab::{Mass, SlabTime};

pub(super) struct Equations<'a, D: Dynamics> {
    pub space: &'a NewtonSpace<D>,
    pub time: &'a SlabTime,
    pub layout: Layout,
    slab: usize,
    mass: Mass,
    /// One for each time node, unless the space has one for all.
    instants: &'a mut Vec<D::Instant>,
    /// For the products of a slab with `M`.
    room: &'a mut [f64],
}

impl<'a, D: Dynamics> Equations<'a, D> {
    /// `room` holds a slab.
    pub(super) fn new(
        (space, time): (&'a NewtonSpace<D>, &'a SlabTime),
        slab: usize,
        instants: &'a mut Vec<D::Instant>,
        room: &'a mut [f64],
    ) -> Result<Self> {
        let (dynamics, layout) = (&*space.dynamics, space.dynamics.layout());
        if space.fixed.is_none() {
            instants.resize_with(instants.len().max(time.block.mass.len()), Default::default);
        }
        if space.fixed.is_none() && space.linearity != Linearity::Nonlinear {
            for (instant, t) in instants.iter_mut().zip(time.sample_times(slab)) {
                space.linearise(instant, t)?;
            }
            space.start_along(&mut instants[..time.block.mass.len()], time, slab, room)?;
        }
        Ok(Self { space, time, layout, slab, mass: dynamics.mass(), instants, room })
    }

    pub(super) fn team(&self) -> &'a Team {
        self.space.dynamics.team()
    }

    pub(super) fn is_nonlinear(&self) -> bool {
        self.space.linearity == Linearity::Nonlinear
    }

    pub(super) fn nodes(&self) -> usize {
        self.time.block.mass.len()
    }

    pub(super) fn instant(&self, node: usize) -> &D::Instant {
        self.space.fixed.as_ref().unwrap_or_else(|| &self.instants[node])
    }

    /// `M x` for one vector.
    pub(super) fn times_mass<'b>(&'b mut self, x: &'b [f64]) -> &'b [f64] {
        self.mass.times(x, self.room)
    }

    /// `out ← rhs + C previous`, from stored values. `trace` becomes the one that is given, or zero.
    pub(super) fn pack(
        &mut self,
        given: [Option<&[f64]>; 2],
        trace: &mut [f64],
        out: &mut [f64],
    ) -> Result<()> {
        let (dynamics, team) = (&*self.space.dynamics, self.team());
        for (stored, out) in given.into_iter().zip([&mut *out, trace]) {
            match stored {
                Some(stored) => dynamics.pack(stored, out),
                None => out.fill(0.0),
            }
        }
        team.combine(&mut out[..trace.len()], 1.0, [(1.0, self.times_mass(trace))]);
        let (t, length) =
            (self.time.sample_times(self.slab).next().unwrap_or_default(), self.time.step());
        self.with_law(|law, instants| law.start(instants, t, trace, length)).unwrap_or(Ok(()))
    }

    /// Lends the law of a nonlinear problem, if it has one.
    pub(super) fn with_law<T>(
        &mut self,
        work: impl FnOnce(&dyn SlabLaw<D::Instant>, &mut [D::Instant]) -> T,
    ) -> Option<T> {
        let (law, nodes) =
            (self.space.dynamics.law().filter(|_| self.is_nonlinear())?, self.nodes());
        Some(work(law, &mut self.instants[..nodes]))
    }

    /// `out ← sign · (Kτ ⊗ M x + Mτ out) + b`.
    fn add_time_derivative(&mut self, x: &[f64], sign: f64, b: Option<&[f64]>, out: &mut [f64]) {
        let (team, block, len) = (self.team(), &self.time.block, self.layout.len);
        for (x, room) in x.chunks(len).zip(self.room.chunks_mut(len)) {
            self.mass.0.iter().for_each(|mass| mass.apply_mass(x, 0, room));
        }
        let products = if self.mass.0.is_some() { &self.room[..x.len()] } else { x };
        for (node, out) in out.chunks_mut(len).enumerate() {
            let terms = products.chunks(len).enumerate();
            let terms = terms.map(|(other, x)| (sign * block.stiffness[(node, other)], x));
            team.combine(
                out,
                sign * block.mass[node],
                terms.chain(b.map(|b| (1.0, &b[node * len..]))),
            );
        }
        if let Some(law) = self.space.dynamics.law().filter(|_| self.space.fixed.is_none()) {
            let direction = (b.is_none() || !self.is_nonlinear()).then_some(x);
            law.add_in_time(self.instants, &block.stiffness, direction, sign, out);
        }
    }

    fn multiply(&self, x: &[f64], out: &mut [f64]) {
        let len = self.layout.len;
        for (node, (x, out)) in x.chunks(len).zip(out.chunks_mut(len)).enumerate() {
            self.space.dynamics.multiply(self.instant(node), x, out);
        }
    }

    /// `out ← A x`.
    pub(super) fn apply(&mut self, x: &[f64], out: &mut [f64]) {
        self.multiply(x, out);
        self.add_time_derivative(x, 1.0, None, out);
    }

    /// Writes what `u` lacks of solving the slab with the right-hand side `b`. The Jacobian is then that at `u`.
    pub(super) fn residual(&mut self, b: &[f64], u: &[f64], out: &mut [f64]) -> Result<()> {
        if self.is_nonlinear() {
            let nodes = u.chunks(self.layout.len).zip(out.chunks_mut(self.layout.len));
            let times = self.instants.iter_mut().zip(self.time.sample_times(self.slab));
            for ((instant, t), (u, out)) in times.zip(nodes) {
                self.space.dynamics.evaluate(instant, t, u, out)?;
            }
        } else {
            self.multiply(u, out);
        }
        self.add_time_derivative(u, -1.0, Some(b), out);
        Ok(())
    }

    /// Why the residual of `u` is not finite, if a term is to blame.
    pub(super) fn fault(&self, u: &[f64]) -> Option<String> {
        let mut nodes = u.chunks(self.layout.len).enumerate().filter(|_| self.is_nonlinear());
        let own = nodes.find_map(|(node, u)| self.space.dynamics.fault(self.instant(node), u));
        self.team().ranks.first(own.map(|error| error.to_string()))
    }
}
