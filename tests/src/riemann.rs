//! Exact solutions of Riemann problems, after Toro (2009), *Riemann Solvers and Numerical Methods for Fluid Dynamics*.

/// The density, the velocity and the pressure. For shallow water, they are the depth, the velocity and `g h² / 2`.
pub type Gas = [f64; 3];

/// A gas with this ratio of specific heats. Shallow water is one with the ratio 2 whose shocks keep `p / ρ²`.
#[derive(Debug, Clone, Copy)]
pub enum Fluid {
    /// With its `γ`.
    Ideal(f64),
    /// Over a flat bottom.
    Water,
}

impl Fluid {
    fn gamma(self) -> f64 {
        if let Self::Ideal(gamma) = self { gamma } else { 2.0 }
    }

    /// The density behind a wave that runs into a gas from the right, and by how much it lowers the velocity.
    fn behind(self, [density, _, ahead]: Gas, pressure: f64) -> [f64; 2] {
        let (gamma, ratio) = (self.gamma(), pressure / ahead);
        if ratio <= 1.0 {
            let sound = (gamma * ahead / density).sqrt();
            return [
                density * ratio.powf(1.0 / gamma),
                2.0 * sound / (gamma - 1.0) * (ratio.powf(0.5 - 0.5 / gamma) - 1.0),
            ];
        }
        let compression = match self {
            Self::Ideal(_) => {
                ((gamma + 1.0) * ratio + gamma - 1.0) / ((gamma - 1.0) * ratio + gamma + 1.0)
            }
            Self::Water => ratio.sqrt(),
        };
        [density * compression, ((pressure - ahead) * (1.0 - 1.0 / compression) / density).sqrt()]
    }

    fn left_density(self, gas @ [density, velocity, ahead]: Gas, pressure: f64, speed: f64) -> f64 {
        let (gamma, [behind, slowdown]) = (self.gamma(), self.behind(gas, pressure));
        if pressure > ahead {
            return if speed < velocity - behind * slowdown / (behind - density) {
                density
            } else {
                behind
            };
        }
        let sound = (2.0 + (gamma - 1.0) * (velocity - speed) / (gamma * ahead / density).sqrt())
            / (gamma + 1.0);
        (density * sound.max(0.0).powf(2.0 / (gamma - 1.0))).clamp(behind, density)
    }

    /// The pressure and the velocity between the two waves.
    pub fn middle(self, left: Gas, right: Gas) -> [f64; 2] {
        let mut range = [1e-30_f64, 1e30];
        for _ in 0..100 {
            let pressure = (range[0] * range[1]).sqrt();
            let gap = self.behind(left, pressure)[1] + self.behind(right, pressure)[1] + right[1]
                - left[1];
            range[usize::from(gap > 0.0)] = pressure;
        }
        [range[0], left[1] - self.behind(left, range[0])[1]]
    }

    /// The density as a function of `x / t`.
    pub fn density(self, left: Gas, right: Gas) -> impl Fn(f64) -> f64 {
        let [pressure, contact] = self.middle(left, right);
        move |speed| match speed < contact {
            true => self.left_density(left, pressure, speed),
            false => self.left_density([right[0], -right[1], right[2]], pressure, -speed),
        }
    }
}
