// How to instantiate {{ name }}, with its tuser fields under their own names.
module {{ name }}_example (
{% for port, info in ports.items() if not port.endswith("tuser") %}
    {{ info.direction }} wire {{ "[%d:0] " | format(info.width - 1) if info.width > 1 }}{{ port }},
{% endfor %}
{% for field, place in fields.s_axis_tuser.items() %}
    input wire {{ "[%d:0] " | format(place.width - 1) if place.width > 1 }}request_{{ field }},
{% endfor %}
{% for field, place in fields.m_axis_tuser.items() %}
    output wire {{ "[%d:0] " | format(place.width - 1) if place.width > 1 }}status_{{ field }}{{ "," if not loop.last }}
{% endfor %}
);
  {{ name }} decoder (
{% for port in ports if not port.endswith("tuser") %}
      .{{ port }}({{ port }}),
{% endfor %}
      .s_axis_tuser({ request_{{ fields.s_axis_tuser | list | reverse | join(", request_") }} }),
      .m_axis_tuser({ status_{{ fields.m_axis_tuser | list | reverse | join(", status_") }} })
  );
endmodule
