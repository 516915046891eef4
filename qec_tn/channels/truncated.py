"""Channels from a truncated contraction, which carry their error."""

import numpy as np

from qec_tn._util.arrays import Array, Index, namespace, on_host, primal
from qec_tn._util.shapes import PerChannel
from qec_tn.channels import forms
from qec_tn.channels.channel import Channel
from qec_tn.channels.scaled import ScaledChannel


class TruncatedChannel(ScaledChannel):
    """`errors` are those of the diagonal of `matrix`."""

    errors: Array

    @property
    def truncation_error(self) -> PerChannel:
        """An estimate of the relative error of `infidelity`, for each channel of a batch.

        It also covers the relative error of `probability`.
        """
        weights, errors = forms.diagonal(primal(self.matrix)), on_host(self.errors)
        shares = [error_share(errors[..., i:].sum(-1), weights[..., i:].sum(-1)) for i in (0, 1)]
        return namespace(*shares).maximum(*shares)[()]

    def normalized(self) -> Channel:
        total = forms.diagonal(on_host(self.matrix)).sum(axis=-1)[..., None]
        total = namespace(total).where(total > 0, total, 1)
        errors = self.errors / primal(total)
        return TruncatedChannel(self.matrix / total[..., None], 0 * self.exponent, errors)

    def twirled(self) -> Channel:
        diagonal = forms.diagonal_matrix(forms.diagonal(on_host(self.matrix)))
        return TruncatedChannel(diagonal, self.exponent, self.errors)

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        if table is None:
            return None
        worst = np.max(self.truncation_error, initial=0)
        return f"{table}<p>relative truncation error up to {worst:.1e}</p>"

    def __getitem__(self, index: Index) -> Channel:
        own = super().__getitem__(index)
        assert isinstance(own, ScaledChannel)
        rows = np.arange(self.exponent.size).reshape(self.exponent.shape)[index]
        errors = on_host(self.errors).reshape(self.exponent.size, -1)[rows]
        return TruncatedChannel(own.matrix, own.exponent, errors)


def error_share(errors: Array, values: Array) -> Array:
    """Relative errors. A value of zero is exact if it has no error, and unknown if it has one."""
    xp = namespace(errors, values)
    unknown = xp.where(errors > 0, np.inf, errors)
    return xp.where(values > 0, errors / xp.where(values > 0, values, 1), unknown)
