"""A uniform, isotropic porous medium."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Medium:
    lame_lambda: float
    shear: float
    biot: float
    storage: float
    mobility: float
    """κ: permeability over viscosity."""

    @property
    def modulus(self) -> float:
        """M = λ + 2μ, the stiffness under uniaxial strain."""
        return self.lame_lambda + 2 * self.shear

    @property
    def capacity(self) -> float:
        """S = c₀ + α²/M, the storage under uniaxial strain."""
        return self.storage + self.biot**2 / self.modulus

    @property
    def diffusivity(self) -> float:
        """c = κ/S, the coefficient of consolidation."""
        return self.mobility / self.capacity

    @property
    def efficiency(self) -> float:
        """α/(M S), the undrained pressure per unit of load under uniaxial strain."""
        return self.biot / (self.modulus * self.capacity)
