// How to instantiate {{ name }}{{ ", with its tuser fields under their own names" if not in_band }}.
{% set plain_ports = ports | reject("in", ["s_axis_tuser", "m_axis_tuser"]) | list %}
module {{ name }}_example (
{% for port in plain_ports %}
    {{ ports[port].direction }} wire {{ "[%d:0] " | format(ports[port].width - 1) if ports[port].width > 1 }}{{ port }}{{ "," if not (in_band and loop.last) }}
{% endfor %}
{% if not in_band %}
{% for field, place in fields.s_axis_tuser.items() %}
    input wire {{ "[%d:0] " | format(place.width - 1) if place.width > 1 }}request_{{ field }},
{% endfor %}
{% for field, place in fields.m_axis_tuser.items() %}
    output wire {{ "[%d:0] " | format(place.width - 1) if place.width > 1 }}status_{{ field }}{{ "," if not loop.last }}
{% endfor %}
{% endif %}
);
  {{ name }} decoder (
{% for port in plain_ports %}
      .{{ port }}({{ port }}){{ "," if not (in_band and loop.last) }}
{% endfor %}
{% if not in_band %}
      .s_axis_tuser({ request_{{ fields.s_axis_tuser | list | reverse | join(", request_") }} }),
      .m_axis_tuser({ status_{{ fields.m_axis_tuser | list | reverse | join(", status_") }} })
{% endif %}
  );
endmodule
