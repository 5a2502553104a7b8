/* Euler's method for one loop of generator.py, with a boundary layer on every switch. */
#include <math.h>

enum { MOST = 4 };
typedef double Vector[MOST];
typedef double Matrix[MOST][MOST];

/* In the order of FIELDS in reference.py. */
typedef struct {
    Matrix A, B, C, K, L;
    Vector x0, d, d_wave, friction, product, curve, r, r_wave, r_step;
    Vector root, twist, dead, low, high, on_off, lag, layer, rubs, d_pulse;
    double period, width, rise, w, t_step, ball, states, channels, friction_layer;
} Loop;

static double larger(double a, double b) { return a > b ? a : b; }

static double clip(double v, double low, double high) { return v > high ? high : larger(v, low); }

static double dot(const double *a, const double *b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3];
}

/* path[k] is x after k times `steps` steps of length h. */
void euler(const Loop *p, double h, long steps, long samples, Vector *path) {
    const int n = p->states, m = p->channels, ball = p->ball;
    const double turn_sin = sin(p->w * h), turn_cos = cos(p->w * h);
    Vector x, eta = {0}, a = {0}, s = {0}, sigma = {0}, last = {0}, rate;
    int crossed[MOST] = {1, 1, 1, 1}, caught[MOST] = {1, 1, 1, 1};
    for (int i = 0; i < MOST; i++) path[0][i] = x[i] = p->x0[i];
    for (long sample = 0; sample < samples; sample++) {
        double wave = sin(p->w * h * steps * sample), ahead = cos(p->w * h * steps * sample);
        for (long k = steps * sample; k < steps * (sample + 1); k++) {
            double length = 0;
            for (int i = 0; i < m; i++) {
                sigma[i] = dot(p->C[i], x) + p->curve[i] * x[n - 1] * fabs(x[n - 1]) - p->r[i]
                    - p->r_wave[i] * (wave * cos(1) + ahead * sin(1))
                    - p->r_step[i] * (k * h > p->t_step);
                length += i < ball ? sigma[i] * sigma[i] : 0;
            }
            for (int i = 0; i < m; i++) {
                const double size = i < ball ? sqrt(length) : fabs(sigma[i]);
                /* A crossing is not sliding: a relay has no layer until it is turned back. */
                crossed[i] = size < p->layer[i] && (crossed[i] || sigma[i] * last[i] <= 0);
                caught[i] = crossed[i] && (caught[i] || sigma[i] * (sigma[i] - last[i]) <= 0);
                caught[i] |= p->rubs[i] > 0; /* It is one switch with the friction. */
                last[i] = sigma[i];
                s[i] = sigma[i] / (i < ball || caught[i] ? larger(size, p->layer[i]) : size);
                const double gain = p->K[i][i] - (p->root[i] ? p->root[i] * sqrt(size) : 0);
                const double v = gain * s[i] + dot(p->L[i], x) + eta[i];
                const double u = p->on_off[i]
                    ? (v > 0 ? p->high[i] : p->low[i])
                    : clip(v - clip(v, -p->dead[i], p->dead[i]), p->low[i], p->high[i]);
                a[i] = p->lag[i] ? a[i] + h / p->lag[i] * (u - a[i]) : u;
                eta[i] -= h * p->twist[i] * s[i];
            }
            const double cycles = (k * h - p->rise) / p->period + 1;
            const int pulse = (cycles - (long)cycles) * p->period < p->width;
            for (int i = 0; i < n; i++) {
                rate[i] = dot(p->A[i], x) + dot(p->B[i], a) + p->d[i] + p->d_wave[i] * wave
                    + p->product[i] * s[0] * s[1] + p->d_pulse[i] * pulse;
                if (p->friction[i])
                    rate[i] -= p->friction[i] * x[i] / larger(fabs(x[i]), p->friction_layer);
            }
            for (int i = 0; i < n; i++) x[i] += h * rate[i];
            const double turned = wave * turn_cos + ahead * turn_sin;
            ahead = ahead * turn_cos - wave * turn_sin;
            wave = turned;
        }
        for (int i = 0; i < MOST; i++) path[sample + 1][i] = x[i];
    }
}
